"""Which shots are discarded and which are errors, by sinter's rules."""

from typing import NamedTuple

import numpy as np


class Verdicts(NamedTuple):
    """Two bool arrays with an entry for each shot. A shot that is discarded is not wrong."""

    wrong: np.ndarray
    discarded: np.ndarray


class Rules(NamedTuple):
    """Bit-packed masks, as a `sinter.Task` has them.

    Attributes:
        postselected_detectors: A shot that fires one of these is discarded before it is decoded.
        postselected_observables: A shot in which one of these is mispredicted is discarded.
        counted_observables: Only a mistake in one of these is an error. None counts them all.
    """

    postselected_detectors: np.ndarray | None = None
    postselected_observables: np.ndarray | None = None
    counted_observables: np.ndarray | None = None

    @property
    def postselects(self) -> bool:
        masks = self.postselected_detectors, self.postselected_observables
        return any(mask is not None and mask.any() for mask in masks)

    def passing(self, events: np.ndarray) -> np.ndarray | slice:
        """An index of the shots that fire no postselected detector."""
        if self.postselected_detectors is None:
            return slice(None)
        columns = np.flatnonzero(self.postselected_detectors)
        return ~(events[:, columns] & self.postselected_detectors[columns]).any(axis=1)

    def kept(self, events: np.ndarray, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The detection events and observable flips of those shots."""
        passing = self.passing(events)
        return events[passing], actual[passing]

    def judge(self, predicted: np.ndarray, actual: np.ndarray) -> Verdicts:
        """Compares bit-packed flips. A decoder discards a shot by an extra byte that is not 0."""
        shots, width = actual.shape
        shape, dtype = np.shape(predicted), getattr(predicted, "dtype", type(predicted).__name__)
        if dtype != np.uint8 or shape not in ((shots, width), (shots, width + 1)):
            raise ValueError(
                f"Expected bit-packed predictions, as uint8 of shape {actual.shape} or with one "
                f"more column for discards, but got {dtype} of shape {shape}."
            )
        mistakes = predicted[:, :width] ^ actual
        discarded = predicted[:, width] != 0 if shape[1] > width else np.zeros(shots, bool)
        if self.postselected_observables is not None:
            discarded |= (mistakes & self.postselected_observables).any(axis=1)
        if self.counted_observables is not None:
            mistakes &= self.counted_observables
        return Verdicts(mistakes.any(axis=1) & ~discarded, discarded)
