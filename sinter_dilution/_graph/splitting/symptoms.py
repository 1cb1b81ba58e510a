"""The distinct *symptoms* of a model's faults: the detectors and observables that each flips."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, labels_of, lengths, random_codes, xor_of_rows

#: A fault is split into this many parts at most.
MOST_PARTS = 8
_HASH_BITS = 43


@dataclass(frozen=True)
class Symptoms:
    """Symptoms in order of their detectors, however the faults and observables are written.

    Attributes:
        detectors, observables: Sparse uint8, with one row for each symptom.
        odds: Roughly p / (1 − p) for all of a symptom's faults. It is 0 if they are all certain
            or if it has no detectors, and such a symptom is never a part of another.
    """

    detectors: Matrix
    observables: Matrix
    odds: np.ndarray

    @classmethod
    def of(cls, faults: Faults) -> tuple[Self, np.ndarray]:
        """Also returns each fault's symptom."""
        detectors, observables, symptom = _distinct(faults.detectors, faults.observables)
        is_seen = faults.uncertain & (lengths(faults.detectors) > 0)
        odds = np.exp(-np.minimum(abs(faults.weights), 700)) * is_seen
        totals = np.bincount(symptom, odds, detectors.shape[0]).astype(np.float64, copy=False)
        return cls(detectors, observables, totals), symptom

    def __len__(self) -> int:
        return len(self.odds)

    @property
    def labels(self) -> np.ndarray:
        return labels_of(self.observables)

    def with_extras(self, detectors: Matrix, observables: Matrix) -> "Symptoms":
        """Appends, with no odds and out of order, the symptoms among these that are new."""
        offered, firsts = np.unique(hashes(detectors, observables), return_index=True)
        known = hashes(self.detectors, self.observables)[self.odds > 0]
        new = firsts[~np.isin(offered, known)]
        return Symptoms(
            scipy.sparse.vstack([self.detectors, detectors[new]], format="csr"),
            scipy.sparse.vstack([self.observables, observables[new]], format="csr"),
            np.append(self.odds, np.zeros(len(new))),
        )


@remembered
def _distinct(detectors: Matrix, observables: Matrix) -> tuple[Matrix, Matrix, np.ndarray]:
    """The distinct rows of the two matrices together, and the number of each row among them."""
    keys, seen = _hashes_of(detectors, 1) & (2**_HASH_BITS - 1), lengths(detectors) > 0
    keys[seen] += (detectors.indices[detectors.indptr[:-1][seen]] + np.int64(1)) << _HASH_BITS
    order = np.argsort(keys).astype(np.int32)
    new, flips = np.diff(keys[order], prepend=-1) > 0, _hashes_of(observables, 2)
    if np.diff(flips[order])[~new[1:]].any():
        order = np.lexsort((flips, keys)).astype(np.int32)
        new[1:] |= np.diff(flips[order]) != 0
    del keys, flips
    symptom = np.empty(len(order), np.int32)
    symptom[order] = np.cumsum(new, dtype=np.int32) - 1
    return detectors[order[new]], observables[order[new]], symptom


def hashes(detectors: Matrix, observables: Matrix) -> np.ndarray:
    """A hash of each row, under which the product of two faults is an XOR."""
    result = _hashes_of(detectors, 1)
    result ^= _hashes_of(observables, 2)
    return result


def _hashes_of(matrix: Matrix, seed: int) -> np.ndarray:
    return xor_of_rows(matrix, random_codes(matrix.shape[1], seed))
