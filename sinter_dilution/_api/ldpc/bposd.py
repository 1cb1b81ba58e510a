"""Offers the calls of `ldpc.BpOsdDecoder` and `ldpc.BpLsdDecoder`."""

import warnings
from typing import Any

import numpy as np
import numpy.typing as npt

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._api.inputs import warn_of_ignored
from sinter_dilution._model.faults import check_probabilities

#: A channel that is used for this many syndromes is compiled. Until then it is passed as priors.
COMPILE_AFTER = 32
#: Probabilities are kept within these, so that any column can be used if it has to be.
RATES = (1e-100, 1 - 1e-15)
#: Only BP or LSD could report these attributes, so asking for one raises an error that says so.
NOT_GIVEN = ("iter", "log_prob_ratios", "statistics")
#: These arguments of `BpLsdDecoder`, given with their defaults, only tune ldpc's algorithms.
LSD_SETTINGS = {
    "max_iter": 0,
    "bp_method": "minimum_sum",
    "ms_scaling_factor": 1.0,
    "schedule": "parallel",
    "omp_thread_count": 1,
    "random_schedule_seed": 0,
    "random_serial_schedule": False,
    "serial_schedule_order": None,
    "bits_per_step": 1,
    "lsd_order": 0,
    "lsd_method": 0,
    "always_run_lsd": False,
}


class _StandIn:
    """Holds what ldpc's decoders share: a matrix, a changeable channel and the last correction."""

    def _start(
        self, pcm: Any, channels: tuple[Any, ...], input_vector_type: Any, preset: str
    ) -> None:
        if str(input_vector_type).lower() not in ("syndrome", "s", "0", "auto", "a", "2"):
            raise ValueError(
                f"Expected input_vector_type to be 'syndrome', but got {input_vector_type!r}. "
                "Decode pcm @ vector % 2, and add the correction to the vector."
            )
        self.input_vector_type, self._preset = "syndrome", preset
        if np.ndim(pcm) != 2:
            raise ValueError(f"Expected pcm to be a matrix, but got {np.ndim(pcm)} dimensions.")
        self.check_count, self.bit_count = np.shape(pcm)
        # Older scripts pass [None] for a channel that they do not give.
        given = (p for p in channels if not _is_missing(p))
        if (rates := next(given, None)) is None:
            raise ValueError("Expected error_rate or error_channel, but got neither.")
        self.update_channel_probs(rates)
        self._compile(pcm)
        self.converge, self._last = False, np.zeros(self.bit_count, np.uint8)

    def _compile(self, pcm: Any) -> None:
        rates = self._rates.clip(*RATES)
        self._decoder = Dilution.from_check_matrix(
            pcm, error_probabilities=rates, use_virtual_boundary_node=True, preset=self._preset
        )
        self._priors: np.ndarray | None = None

    def update_channel_probs(self, value: npt.ArrayLike) -> None:
        """Sets the probability of each bit's flip, for all later syndromes."""
        rates = np.asarray(value)
        if rates.dtype.kind not in "fiu" or rates.shape not in ((), (self.bit_count,)):
            raise ValueError(
                f"Expected a probability for each of {self.bit_count} bits, but got "
                f"{rates.dtype} of shape {rates.shape}."
            )
        own = np.empty(self.bit_count)
        own[:] = rates
        priors = np.minimum(np.maximum(own, RATES[0]), RATES[1])
        if np.count_nonzero(priors != own):
            check_probabilities(own, "probabilities")
        self._rates, self._priors, self._uses = own, priors, 0

    channel_probs = error_channel = error_rate = property(
        lambda self: self._rates.copy(),
        update_channel_probs,
        doc="Holds the probability of each bit's flip, as float64 (bits,).",
    )

    @property
    def decoding(self) -> np.ndarray:
        """Returns a copy of the last correction."""
        return self._last.astype(np.int64)

    @property
    def bp_decoding(self) -> np.ndarray:
        return self._in_place_of("bp_decoding")

    def _in_place_of(self, name: str) -> np.ndarray:
        message = f"{name} is this decoder's one correction, which is neither BP's nor OSD's."
        warnings.warn(message, stacklevel=3)
        return self.decoding

    def decode(self, syndrome: npt.ArrayLike) -> np.ndarray:
        """Returns a likely correction (bits,), of the syndrome's dtype.

        If no correction gives the syndrome, this answers a nearby one and `converge` is False.
        """
        syndrome = np.asarray(syndrome)
        if self._priors is not None:
            self._uses += 1
            if self._uses > COMPILE_AFTER:
                self._compile(self._decoder.check_matrix)
        try:
            found, self.converge = self._decoder.decode(syndrome, priors=self._priors), True
        except ValueError:
            # This raises again, unless the syndrome is well formed but impossible.
            result = self._decoder.decode_detailed(syndrome.ravel(), priors=self._priors)
            found, self.converge = result.predictions, bool(result.converged)
        self._last = found
        return found.astype(syndrome.dtype)

    def __getattr__(self, name: str) -> Any:
        if name in NOT_GIVEN:
            raise AttributeError(
                f"This decoder runs neither ldpc's BP nor its OSD or LSD, so it has no {name}. "
                "Dilution.decode_detailed gives a correction's weight and iterations."
            )
        raise AttributeError(f"{type(self).__name__!r} has no attribute {name!r}")


class BpOsdDecoder(_StandIn):
    """Stands in for `ldpc.BpOsdDecoder`. It runs `Dilution`, which is neither BP nor OSD.

    Args:
        pcm: 0/1 (checks, bits), dense or scipy sparse.
        error_rate, error_channel: The probability of every bit's flip, or (bits,) of each one's.
            `channel_probs` is the older name of the second.
        preset: "dilution-accurate", or "dilution", which is faster and makes more errors.

    The other arguments only tune BP or OSD. They are kept as attributes, and are not used.

    Attributes:
        converge: Whether the last correction gives its syndrome, as it does unless none can.
        decoding, osdw_decoding: A copy of the last correction.
        bp_decoding, osd0_decoding: The same, with a warning that it is neither BP's nor OSD's.

    Examples:
        >>> from sinter_dilution import BpOsdDecoder
        >>> decoder = BpOsdDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1, osd_order=7)
        >>> decoder.decode([0, 1]).tolist(), decoder.converge
        ([0, 0, 1], True)
    """

    def __init__(
        self,
        pcm: Any,
        error_rate: float | None = None,
        error_channel: npt.ArrayLike | None = None,
        max_iter: int = 0,
        bp_method: str = "minimum_sum",
        ms_scaling_factor: float = 1.0,
        schedule: str = "parallel",
        omp_thread_count: int = 1,
        random_schedule_seed: int = 0,
        serial_schedule_order: Any = None,
        osd_method: str | int = 0,
        osd_order: int = 0,
        input_vector_type: str = "syndrome",
        *,
        channel_probs: npt.ArrayLike | None = None,
        random_serial_schedule: bool = False,
        preset: str = "dilution-accurate",
        **ignored: Any,
    ) -> None:
        warn_of_ignored(ignored)
        self.max_iter, self.bp_method, self.schedule = max_iter, bp_method, schedule
        self.ms_scaling_factor, self.omp_thread_count = ms_scaling_factor, omp_thread_count
        self.random_schedule_seed = random_schedule_seed
        self.random_serial_schedule = random_serial_schedule
        self.serial_schedule_order = serial_schedule_order
        self.osd_method, self.osd_order = osd_method, osd_order
        self._start(pcm, (channel_probs, error_channel, error_rate), input_vector_type, preset)

    osdw_decoding = _StandIn.decoding

    @property
    def osd0_decoding(self) -> np.ndarray:
        return self._in_place_of("osd0_decoding")


class BpLsdDecoder(_StandIn):
    """Stands in for `ldpc.BpLsdDecoder`, and decodes just as `BpOsdDecoder` does.

    The arguments that only tune BP or LSD are kept as attributes, and are not used. It gathers no
    statistics, since it grows no clusters.

    Examples:
        >>> from sinter_dilution import BpLsdDecoder
        >>> decoder = BpLsdDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1, lsd_order=0)
        >>> decoder.decode([0, 1]).tolist()
        [0, 0, 1]
    """

    def __init__(
        self,
        pcm: Any,
        error_rate: float | None = None,
        error_channel: npt.ArrayLike | None = None,
        *,
        input_vector_type: str = "syndrome",
        channel_probs: npt.ArrayLike | None = None,
        preset: str = "dilution-accurate",
        **settings: Any,
    ) -> None:
        # Ldpc also takes LSD's method and order under the names of OSD's.
        aliases = {"osd_method": "lsd_method", "osd_order": "lsd_order"}
        given = {aliases.get(name, name): value for name, value in settings.items()}
        for name, default in LSD_SETTINGS.items():
            setattr(self, name, given.pop(name, default))
        warn_of_ignored(given)
        self.do_stats = False
        self._start(pcm, (channel_probs, error_channel, error_rate), input_vector_type, preset)

    def set_do_stats(self, value: bool) -> None:
        self.do_stats = value

    def set_additional_stat_fields(self, error: Any, syndrome: Any, compare_recover: Any) -> None:
        """Has no effect, as there are no statistics to add to."""

    def reset_cluster_stats(self) -> None:
        """Has no effect, as there are no statistics to reset."""


def _is_missing(rates: Any) -> bool:
    return rates is None or (np.size(rates) <= 1 and all(p is None for p in np.ravel(rates)))
