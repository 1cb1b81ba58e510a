"""Every decoder that the command line can name: this package's, and those to compare it with."""

import importlib.util
from collections.abc import Callable, Iterable

import numpy as np
import sinter
import stim

from sinter_dilution import sinter_decoders
from sinter_dilution._decoder.options import PRESETS

# Each peer, and the module that it needs.
PEERS = {
    "pymatching": "pymatching",
    "pymatching-correlated": "pymatching",
    "bposd": "ldpc",
    "belief-matching": "beliefmatching",
}
NAMES = (*PRESETS, *PEERS)

Symptom = tuple[frozenset[int], frozenset[int]]


def named_decoders(names: Iterable[str]) -> dict[str, sinter.Decoder]:
    """Looks up decoders by name, for sinter's `custom_decoders`.

    Raises:
        ValueError: A name is unknown, or its package is not installed.
    """
    return {name: _named_decoder(name) for name in names}


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def require(module: str, *, needed_by: str, extra: str) -> None:
    """Raises a ValueError that says how to install `module`, if it is missing."""
    if not is_installed(module):
        raise ValueError(
            f"{needed_by} needs the package {module}. Install it with: pip install {module} "
            f"(it is part of the extra sinter-dilution[{extra}])."
        )


def _named_decoder(name: str) -> sinter.Decoder:
    if name in PRESETS:
        return sinter_decoders()[name]
    if name not in PEERS:
        raise ValueError(f"Expected a decoder among {', '.join(NAMES)}, but got {name!r}.")
    require(PEERS[name], needed_by=f"The decoder {name}", extra="peers")
    if name == "bposd":
        return BpOsd()
    if name == "belief-matching":
        return BeliefMatching()
    return sinter.BUILT_IN_DECODERS[name]


class BpOsd(sinter.Decoder):
    """`ldpc.BpOsdDecoder`: flooding min-sum, then OSD on the shots where it does not converge.

    It is built once for a model. Its columns are the model's undecomposed faults, merged where
    their symptoms are equal, and its rows are the detectors that some fault flips.

    Args:
        max_iter: The most min-sum iterations.
        ms_scaling_factor: The factor on each check message. 1 is unscaled min-sum.
        osd_method: "osd_0", "osd_cs" (combination sweep) or "osd_e" (exhaustive).
        osd_order: How many columns outside OSD's basis to search. A model with fewer has all of
            them searched. "osd_0" needs 0.
    """

    def __init__(
        self,
        *,
        max_iter: int = 30,
        ms_scaling_factor: float = 0.625,
        osd_method: str = "osd_cs",
        osd_order: int = 10,
    ) -> None:
        if osd_method not in ("osd_0", "osd_cs", "osd_e"):
            raise ValueError(f"Expected osd_method osd_0, osd_cs or osd_e, but got {osd_method!r}.")
        if osd_order < 0 or (osd_method == "osd_0" and osd_order):
            raise ValueError(
                f"Expected osd_order to be at least 0, and 0 for osd_0, but got {osd_order!r}."
            )
        self.max_iter = max_iter
        self.ms_scaling_factor = ms_scaling_factor
        self.osd_method = osd_method
        self.osd_order = osd_order

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        import ldpc
        import ldpc.mod2
        from scipy.sparse import csr_matrix

        def columns(sets: list[frozenset[int]], height: int) -> csr_matrix:
            rows = [row for members in sets for row in members]
            where = np.repeat(np.arange(len(sets)), [len(members) for members in sets])
            return csr_matrix((np.ones(len(rows), np.uint8), (rows, where)), (height, len(sets)))

        faults = _detectable_faults(dem)
        if not faults:
            return _ShotByShot(dem, lambda _: np.zeros(dem.num_observables, np.uint8))
        checks = columns([detectors for detectors, _ in faults], dem.num_detectors)
        flips = columns([observables for _, observables in faults], dem.num_observables)
        active = np.flatnonzero(checks.getnnz(axis=1))
        checks = checks[active]
        order = self.osd_order
        if order > len(faults) - len(active):
            # ldpc does not check the order against the columns that there are.
            order = min(order, len(faults) - ldpc.mod2.rank(checks))
        decoder = ldpc.BpOsdDecoder(
            checks,
            error_channel=list(faults.values()),
            max_iter=self.max_iter,
            bp_method="minimum_sum",
            ms_scaling_factor=float(self.ms_scaling_factor),
            schedule="parallel",
            osd_method=self.osd_method,
            osd_order=order,
        )
        return _ShotByShot(dem, lambda shot: flips @ decoder.decode(shot[active]) % 2)


class BeliefMatching(sinter.Decoder):
    """`beliefmatching.BeliefMatching`, built once for a model.

    It runs sum-product, then matching on the posteriors of the shots that do not converge.
    """

    def __init__(self, *, max_bp_iters: int = 20) -> None:
        self.max_bp_iters = max_bp_iters

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        import beliefmatching

        decoder = beliefmatching.BeliefMatching(dem, max_bp_iters=self.max_bp_iters)
        return _ShotByShot(dem, decoder.decode)


class _ShotByShot(sinter.CompiledDecoder):
    def __init__(
        self, dem: stim.DetectorErrorModel, decode: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._num_detectors = dem.num_detectors
        self._num_observables = dem.num_observables
        self._decode = decode

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: np.ndarray) -> np.ndarray:
        shots = np.unpackbits(
            bit_packed_detection_event_data, axis=1, count=self._num_detectors, bitorder="little"
        )
        predictions = np.zeros((len(shots), self._num_observables), np.uint8)
        for k, shot in enumerate(shots):
            predictions[k] = self._decode(shot)
        return np.packbits(predictions, axis=1, bitorder="little")


def _detectable_faults(dem: stim.DetectorErrorModel) -> dict[Symptom, float]:
    faults: dict[Symptom, float] = {}
    for instruction in dem.flattened():
        if instruction.type != "error":
            continue
        detectors: set[int] = set()
        observables: set[int] = set()
        for target in instruction.targets_copy():
            if not target.is_separator():
                flipped = detectors if target.is_relative_detector_id() else observables
                flipped ^= {target.val}
        p = instruction.args_copy()[0]
        if detectors and p:
            symptom = frozenset(detectors), frozenset(observables)
            q = faults.get(symptom, 0.0)
            faults[symptom] = p + q - 2 * p * q
    return faults
