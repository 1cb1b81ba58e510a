"""Defines `Stream`, which decodes a run while it is still going."""

import warnings
from typing import Any

import numpy as np
import numpy.typing as npt

from sinter_dilution._api import inputs
from sinter_dilution._api.compiled import Compiled
from sinter_dilution._ladder import Request
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._model.arguments import check_integer
from sinter_dilution._model.limits import check_memory
from sinter_dilution._priors.loading import flat_priors
from sinter_dilution._problem.reading import packed_shots
from sinter_dilution._stream.run import Run


class Stream:
    """One run, or several side by side, whose events come in pieces. `Dilution.stream` opens it.

    Attributes:
        period: A run may end after any number of periods of this many detectors more or fewer than
            the model has. It is None if a run must have just the model's detectors.
    """

    def __init__(self, compiled: Compiled, shots: int | None, return_gaps: bool) -> None:
        self._compiled, self._template = compiled, compiled.template
        self._shots = () if shots is None else (check_integer("shots", shots, 1),)
        count, period = shots or 1, self._template.period
        check_memory(count * self._template.size / 2, f"{count:,} streams")
        self._run = Run(self._template, count, Request(gaps=bool(return_gaps)), is_live=True)
        self.period, self._has_priors, self._has_ended = period and period.size, False, False

    @property
    def num_pushed(self) -> int:
        """The number of detectors that each shot has been given."""
        return self._run.arrived

    @property
    def num_committed(self) -> int:
        """The number of detectors, from the first on, whose events have a final explanation."""
        return self._run.arrived if self._has_ended else self._run.committed

    @property
    def committed_flips(self) -> np.ndarray:
        """The observable flips that this explanation implies, in the shape of the predictions."""
        return self._shaped(unpack(self._run.flips, self._compiled.num_observables).view(np.uint8))

    @property
    def in_doubt(self) -> Any:
        """Whether each shot had to commit while its priors or heralds left a cheap string open."""
        return self._shaped(self._run.in_doubt.copy())

    def push(
        self, events: npt.ArrayLike, *, priors: Any = None, packed_detectors: int | None = None
    ) -> None:
        """Takes the events of the next detectors, in the model's order.

        Args:
            events: 0/1 (detectors,), or (shots, detectors) for several streams.
            priors: Probabilities of the model's faults, as in `decode` or `decode_batch`. A sparse
                array needs only the faults that this piece gives news of.
            packed_detectors: The number of detectors in `events`, if it is bit-packed.

        Raises:
            ValueError: The input is wrong, or the run is over. The stream is then as it was.
        """
        run, packed = self._run, packed_detectors is not None
        rows = (
            events if type(events) is np.ndarray and not packed else inputs.as_array(events, packed)
        )
        if self._has_ended:
            raise ValueError("Expected a stream that is still open, but it has been finished.")
        if not rows.ndim or rows.shape[:-1] != self._shots or rows.dtype.kind not in "biuf":
            shape = f"({self._shots[0]}, detectors)" if self._shots else "(detectors,)"
            raise ValueError(
                f"Expected events as zeros and ones of shape {shape}, but got {rows.dtype} of "
                f"shape {rows.shape}."
            )
        count, most = rows.shape[-1], self._compiled.num_detectors
        if packed:
            count = check_integer("packed_detectors", packed_detectors, 0)
            inputs.check_shots(rows, count, packed=True, ndim=rows.ndim)
        has_priors = self._has_priors or priors is not None
        if (has_priors or not self.period) and run.arrived + count > most:
            reason = "priors name its faults" if self.period else "it has no period to go on with"
            raise ValueError(
                f"Expected at most the model's {most:,} detectors, since {reason}, but got "
                f"{count:,} after {run.arrived:,}."
            )
        rows = rows if self._shots else rows[None]
        if priors is not None:
            rows, packed = packed_shots(rows, packed=packed), True
            priors = inputs.check_priors(priors, self._shots, self._compiled.prior_shape)
            run.priors.hold(run.priors.read(flat_priors(priors), run.committed))
            self._has_priors = True
        run.add(rows, count, packed=packed)

    def finish(self) -> Any:
        """Ends the run, and returns what `decode` or `decode_batch` would: with gaps, a pair.

        Raises:
            ValueError: The run cannot end here, and the stream is as it was. Or its events are
                impossible.

        Warns:
            RuntimeWarning: Some shot is `in_doubt`. Its gap is then 0.
        """
        if self._has_ended:
            raise ValueError("Expected a stream that is still open, but it has been finished.")
        self._check_length()
        fields = self._compiled.convert(self._run.finish(False), own=self._has_priors)
        self._has_ended = True
        inputs.require_explained(fields["explained"])
        if doubtful := np.count_nonzero(self._run.in_doubt):
            warnings.warn(
                f"{doubtful:,} of {len(self._run.in_doubt):,} shots are in doubt: their priors or "
                "heralds kept a string cheap for longer than a stream holds rounds back. See "
                "Stream.in_doubt, and decode those shots whole.",
                RuntimeWarning,
                stacklevel=2,
            )
        predictions = self._shaped(fields["predictions"])
        return (predictions, self._shaped(fields["gap"])) if "gap" in fields else predictions

    def _check_length(self) -> None:
        count, length, period = (
            self._run.arrived,
            self._compiled.num_detectors,
            self._template.period,
        )
        if period is None and count != length:
            raise ValueError(f"Expected the model's {length:,} detectors, but got only {count:,}.")
        if period is not None:
            least = max(period.start + period.span + self._template.size - period.end, count)
            if missing := least + (length - least) % period.size - count:
                raise ValueError(
                    f"Expected the run to end as the model does, after whole periods of "
                    f"{period.size:,} detectors, but {count:,} detectors are {missing:,} too few."
                )

    def _shaped(self, values: np.ndarray) -> Any:
        return values if self._shots else values[0]
