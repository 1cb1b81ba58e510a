"""How strongly an error rate depends on each group of faults, from the failing shots alone.

A group's *slope* is d ln(error rate) / d ln(its noise), with the decoder held fixed. A shot's
*score* is the same derivative of the shot's own probability. The slope is the mean score of the
failing shots, less the mean score of the shots that are kept, which is 0 if all of them are.
"""

from typing import NamedTuple

import numpy as np

from sinter_dilution._model.sparse import Matrix
from sinter_dilution._rare.judging import FaultSets
from sinter_dilution._sampling.poisson import PoissonFaults


class Groups(NamedTuple):
    """How the errors of a flattened model depend on the noise of some groups.

    Attributes:
        derivatives: Sparse (errors, groups), d(the error's probability) / d ln(the group's noise).
        likely: bool (errors,), whether the error's probability is over one half.
    """

    derivatives: Matrix
    likely: np.ndarray


class Scores:
    """Gives the scores of shots, for every group."""

    def __init__(self, faults: PoissonFaults, groups: Groups) -> None:
        # What occurs of a likely fault is its absence, which more noise makes rarer.
        signs, chances = np.where(groups.likely[faults.numbers], -1, 1), faults.probabilities
        factors = signs / (chances * (1 - chances))
        self._gains = Matrix(groups.derivatives[faults.numbers].multiply(factors[:, None]))
        self._usual = -(chances @ self._gains)

    def total(self, shots: FaultSets) -> np.ndarray:
        """float64 (groups,), the sum of these shots' scores."""
        size = self._gains.shape[0]
        pairs, counts = np.unique(shots.owners * size + shots.faults, return_counts=True)
        happened = np.bincount(pairs[counts % 2 == 1] % size, minlength=size)
        return happened @ self._gains + shots.size * self._usual
