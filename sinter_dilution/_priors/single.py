"""Loads one shot's dense priors with no allocation, for a loop that changes them on every call."""

import math

import numpy as np

from sinter_dilution._graph.weights import Weights
from sinter_dilution._priors.assessing import assess
from sinter_dilution._priors.changes import Changes, keep_changed
from sinter_dilution._priors.loading import PriorLoader
from sinter_dilution._priors.reweighing import reweigh
from sinter_dilution._priors.variants import RATIO, Variants
from sinter_dilution._problem.problem import Problem


class SingleLoader:
    """One thread's. It takes the usual shot, and leaves any other to `PriorLoader`."""

    def __init__(self, problem: Problem, loader: PriorLoader, variants: Variants) -> None:
        count, assessor = len(problem.weights), variants.assessor
        self._changes = Changes(
            np.zeros(2, np.int32), np.zeros(count + 1, np.int32), np.zeros(count + 1)
        )
        self._reading = loader.rates, np.array([0, count], np.int32), np.zeros(0, np.int32)
        self._kept = self._changes.starts, self._changes.faults, self._changes.rates
        self._verdict = np.zeros(1), np.zeros(1, np.bool_)
        self._assessor, self._memory = assessor, assessor.memory()
        self._typical, self._reweigher = variants.typical, loader.reweigher()

    def load(self, priors: np.ndarray, weights: Weights) -> bool:
        """Returns False if the priors change nothing, call for a variant, or pass one half."""
        tables, odds, own = weights
        assert own
        if not keep_changed(*self._reading, priors, *self._kept, 0.5) or not self._kept[0][1]:
            return False
        assess(self._assessor, self._changes, *self._memory, *self._verdict)
        typical, suits = self._verdict
        if not suits[0] or round(math.log(max(typical[0], 1) / self._typical) / math.log(RATIO)):
            return False
        own.changes.put(0, self._changes)
        reweigh(self._reweigher, self._changes, tables, odds, own.touched, own.faults)
        return True
