"""Shots as lists of faults, and a decoder's verdict on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

# Bit-packed detection events to bit-packed predictions, with one row for each shot.
Decode = Callable[[np.ndarray], np.ndarray]


class FaultSets(NamedTuple):
    """`size` shots, in which fault `faults[k]` occurs in shot `owners[k]`, in no special order.

    A fault may occur in a shot many times, and each occurrence undoes the one before.
    """

    size: int
    owners: np.ndarray
    faults: np.ndarray

    def only(self, kept: np.ndarray) -> "FaultSets":
        """The same shots with only some of their occurrences."""
        return FaultSets(self.size, self.owners[kept], self.faults[kept])

    def plus(self, other: "FaultSets") -> "FaultSets":
        """Each shot with the faults of its counterpart added."""
        owners = np.concatenate([self.owners, other.owners])
        return FaultSets(self.size, owners, np.concatenate([self.faults, other.faults]))

    def pick(self, chosen: np.ndarray) -> "FaultSets":
        """The shots with these indices, which may repeat."""
        wanted = np.zeros(self.size, bool)
        wanted[chosen] = True
        few = self.only(wanted[self.owners])
        starts = np.r_[0, np.cumsum(np.bincount(few.owners, minlength=self.size))]
        owners, places = entries(starts, chosen)
        return FaultSets(
            len(chosen), owners, few.faults[np.argsort(few.owners, kind="stable")][places]
        )


def joined(parts: Sequence[FaultSets]) -> FaultSets:
    """The shots of each part, one part after another."""
    firsts = np.cumsum([0, *(part.size for part in parts)])
    owners = [part.owners + first for part, first in zip(parts, firsts, strict=False)]
    faults = [part.faults for part in parts]
    return FaultSets(int(firsts[-1]), np.concatenate(owners), np.concatenate(faults))


def entries(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of some rows of a sparse matrix: its row's place in `rows`, and its own."""
    lengths = starts[rows + 1] - starts[rows]
    which = np.repeat(np.arange(len(rows)), lengths)
    return which, np.arange(len(which)) + (starts[rows + 1] - np.cumsum(lengths))[which]


class Judge:
    """Tells which shots a decoder gets wrong, and counts the shots that it decodes.

    Args:
        flips: (faults, bits), where the bits are the detectors and then the observables, each
            padded to whole bytes.
        usual: The packed bits of a shot in which no fault occurs.
        detector_bytes: How many of those bytes are detectors.
        decode: The decoder.
    """

    def __init__(
        self, flips: csr_array, usual: np.ndarray, detector_bytes: int, decode: Decode
    ) -> None:
        self.decodes = 0
        self.flips = flips
        self._starts = flips.indptr.astype(np.intp)
        self._bytes = flips.indices.astype(np.intp) >> 3
        self._masks = (1 << (flips.indices & 7)).astype(np.uint8)
        self._usual = usual
        self._detector_bytes = detector_bytes
        self._decode = decode

    def outcomes(self, shots: FaultSets) -> np.ndarray:
        """Each shot's packed detection events and observable flips, side by side."""
        packed = np.tile(self._usual, (shots.size, 1))
        which, places = entries(self._starts, shots.faults)
        targets = (shots.owners * packed.shape[1])[which] + self._bytes[places]
        np.bitwise_xor.at(packed.reshape(-1), targets, self._masks[places])
        return packed

    def failing(self, shots: FaultSets) -> FaultSets:
        return shots.pick(np.flatnonzero(self.fails(self.outcomes(shots))))

    def fails(self, outcomes: np.ndarray) -> np.ndarray:
        if not len(outcomes):
            return np.zeros(0, bool)
        events, actual = np.hsplit(outcomes, [self._detector_bytes])
        predicted = np.asarray(self._decode(events.copy()))
        if predicted.shape != actual.shape:
            raise ValueError(
                f"Expected predictions of shape {actual.shape}, but got {predicted.shape}. The "
                "error rate of a decoder that discards shots cannot be estimated: sample it."
            )
        self.decodes += len(outcomes)
        return (predicted != actual).any(axis=1)
