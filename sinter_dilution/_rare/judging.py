"""Shots as lists of faults, and a decoder's verdict on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sinter_dilution._model.sparse import Matrix, rows_of
from sinter_dilution._sampling.occurrences import flip_bits
from sinter_dilution._sampling.poisson import PoissonFaults
from sinter_dilution._sampling.sampler import repeated
from sinter_dilution._sampling.verdicts import Rules, Verdicts

#: Takes bit-packed detection events, and gives bit-packed predictions, with a row for each shot.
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
        lengths = starts[chosen + 1] - starts[chosen]
        owners = np.repeat(np.arange(len(chosen)), lengths)
        places = np.arange(len(owners)) + (starts[chosen + 1] - np.cumsum(lengths))[owners]
        return FaultSets(
            len(chosen), owners, few.faults[np.argsort(few.owners, kind="stable")][places]
        )


def joined(parts: Sequence[FaultSets]) -> FaultSets:
    """The shots of each part, one part after another."""
    firsts = np.cumsum([0, *(part.size for part in parts)])
    owners = [part.owners + first for part, first in zip(parts, firsts, strict=False)]
    faults = [part.faults for part in parts]
    return FaultSets(int(firsts[-1]), np.concatenate(owners), np.concatenate(faults))


class Judge:
    """Tells which shots a decoder gets wrong.

    A shot's *outcome* is a row of its detection events and then its observable flips, each packed
    into whole bytes.

    Attributes:
        flips: Sparse (faults, bits), the bits of an outcome that each fault flips.
        decodes: The number of shots that it has decoded.
        postselects: Whether the rules discard any shots.
        decoder_discards: Whether the decoder's predictions have had a byte that marks discards.
    """

    def __init__(self, faults: PoissonFaults, decode: Decode, rules: Rules) -> None:
        self.decodes, self.postselects, self.decoder_discards = 0, rules.postselects, False
        parts = [Matrix(part, copy=True) for part in (faults.detectors, faults.observables)]
        for part in parts:
            part.resize(part.shape[0], (part.shape[1] + 7) // 8 * 8)
        self.flips = sparse.hstack(parts, format="csr")
        usual = np.zeros((1, self.flips.shape[1]), bool)
        usual[0, np.r_[faults.usual_detectors, parts[0].shape[1] + faults.usual_observables]] = True
        self._usual = np.packbits(usual, axis=1, bitorder="little")
        self._bits, self._detector_bytes = rows_of(self.flips), parts[0].shape[1] // 8
        self._decode, self._rules = decode, rules

    def outcomes(self, shots: FaultSets) -> np.ndarray:
        packed = repeated(self._usual, shots.size)
        flip_bits(self._bits, shots.owners, shots.faults, packed)
        return packed

    def verdicts(self, outcomes: np.ndarray) -> Verdicts:
        events, actual = np.hsplit(outcomes, [self._detector_bytes])
        passing = self._rules.passing(events)
        events, actual = events[passing].copy(), actual[passing]
        predicted = self._decode(events)
        wrong, discarded = np.zeros(len(outcomes), bool), np.ones(len(outcomes), bool)
        wrong[passing], discarded[passing] = self._rules.judge(predicted, actual)
        self.decodes += len(events)
        self.decoder_discards |= predicted.shape != actual.shape
        return Verdicts(wrong, discarded)

    def fails(self, outcomes: np.ndarray) -> np.ndarray:
        return self.verdicts(outcomes).wrong

    def failing(self, shots: FaultSets) -> FaultSets:
        return shots.pick(np.flatnonzero(self.fails(self.outcomes(shots))))
