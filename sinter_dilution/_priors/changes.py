"""The faults whose probabilities in some shots are not the model's, as one list for each shot."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.faults import check_probabilities, weights_of
from sinter_dilution._model.sparse import indices, starts

#: Probabilities that differ by less than this share differ only by rounding.
ROUNDING = 1e-9


class Changes(Record):
    """Shot k gives new `rates` to the `faults` from `starts[k]` up to `starts[k + 1]`."""

    starts: np.ndarray
    faults: np.ndarray
    rates: np.ndarray

    @staticmethod
    def none(shots: int) -> "Changes":
        return Changes(np.zeros(shots + 1, np.int32), np.zeros(0, np.int32), np.zeros(0))

    @staticmethod
    def of_entries(
        shots: np.ndarray, faults: np.ndarray, rates: np.ndarray, count: int
    ) -> "Changes":
        order = np.argsort(shots, kind="stable")
        counts = np.bincount(shots, minlength=count)
        return Changes(starts(counts), indices(faults[order]), rates[order])

    @staticmethod
    def between(usual: np.ndarray, priors: Any) -> "Changes":
        """The entries of a dense array or a checked CSR array that differ from the usual rates."""
        count, width = priors.shape
        if scipy.sparse.issparse(priors):
            firsts, faults, rates = indices(priors.indptr), indices(priors.indices), priors.data
        else:
            firsts, faults, rates = indices(np.arange(count + 1) * width), indices([]), priors
        rates = np.ascontiguousarray(rates, np.float64).ravel()
        kept = np.empty(len(rates) + 1, np.int32), np.empty(len(rates) + 1)
        ends = np.zeros(count + 1, np.int32)
        if not keep_changed(usual, firsts, faults, rates, ends, *kept, 1.0):
            check_probabilities(rates, "priors")
        return Changes(ends, kept[0][: ends[-1]], kept[1][: ends[-1]])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: np.ndarray | slice) -> "Changes":
        counts = self.counts[rows]
        firsts = starts(counts)
        taken = np.repeat(self.starts[:-1][rows] - firsts[:-1], counts) + np.arange(firsts[-1])
        return Changes(firsts, self.faults[taken], self.rates[taken])

    @property
    def counts(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]

    @property
    def shots(self) -> np.ndarray:
        """The shot of each entry."""
        return np.repeat(np.arange(len(self)), self.counts)

    def all_weights(self, usual: np.ndarray) -> np.ndarray:
        """Every fault's weight in each shot."""
        weights = np.repeat(usual[None], len(self), axis=0)
        weights[self.shots, self.faults] = weights_of(self.rates)
        return weights


@inlined
def odds_of(rate: float) -> float:
    """The odds of a fault, or of its absence if that is less likely."""
    return min(rate, 1 - rate) / max(rate, 1 - rate)


@inlined
def differ(rate: Any, usual: Any) -> Any:
    """Whether probabilities differ by more than rounding. It takes arrays too."""
    return abs(rate - usual) > ROUNDING * rate * (1 - rate) + 1e-15 * rate


@kernel
def keep_changed(
    usual: np.ndarray,
    firsts: np.ndarray,
    faults: np.ndarray,
    rates: np.ndarray,
    ends: np.ndarray,
    kept_faults: np.ndarray,
    kept_rates: np.ndarray,
    most: float,
) -> bool:
    """With no `faults`, each shot has a rate for all. Returns whether all are from 0 to `most`."""
    count, valid = 0, True
    for shot in range(len(firsts) - 1):
        for k in range(firsts[shot], firsts[shot + 1]):
            fault, rate = faults[k] if len(faults) else k - firsts[shot], rates[k]
            kept_faults[count], kept_rates[count] = fault, rate
            count += differ(rate, usual[fault])
            valid &= (rate >= 0) & (rate <= most)
        ends[shot + 1] = count
    return valid
