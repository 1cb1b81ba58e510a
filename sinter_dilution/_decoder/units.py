"""Weights in the caller's own units."""

import numpy as np

from sinter_dilution._decoder.pipeline import Fields
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._synthesis import weigh


class Units:
    """Turns what the decoder found into the sum of a correction's weights.

    Args:
        scale: The nats in one of the caller's units.
        stated: Each fault's weight in those units, if a correction's is just their sum.
    """

    def __init__(
        self, problem: Problem, scale: float = 1.0, stated: np.ndarray | None = None
    ) -> None:
        self._problem, self.scale, self._columns = problem, scale, None
        if stated is not None:
            faults = np.append(
                problem.graph.likeliest_faults(problem.weights), problem.columns.extras
            )
            self._columns = np.append(stated, np.inf)[faults]

    def total_weights(self, fields: Fields) -> np.ndarray:
        if self._columns is None:
            return (fields["weight"] + fields["likely_weight"]) / self.scale
        return np.where(fields["correction"], self._columns, 0).sum(axis=1)

    def weight_of(self, correction: np.ndarray) -> float:
        """For one row of bit sets, in a model with no fault that is likelier than not."""
        wiring = self._problem.wiring
        if self._columns is None:
            return float(weigh(wiring, self._problem.usual.tables, correction)[0]) / self.scale
        flipped = unpack(correction, wiring.num_variables)[0]
        return float(self._columns[: len(flipped)][flipped].sum())
