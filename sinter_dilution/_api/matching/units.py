"""Weights in the caller's own units."""

import numpy as np

from sinter_dilution._decoder.details import Fields, weigh_corrections
from sinter_dilution._decoder.workspace import Workspace
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._problem.problem import Problem


class Units:
    """Turns what the decoder found into the sum of a correction's weights.

    Args:
        scale: The nats in one of the caller's units.
        stated: Each fault's weight in those units, if a correction's is just their sum.
    """

    def __init__(
        self, problem: Problem, scale: float = 1.0, stated: np.ndarray | None = None
    ) -> None:
        self._problem, self.scale = problem, scale
        self._columns = (
            None if stated is None else np.append(stated, np.inf)[problem.columns.faults()]
        )

    def convert(self, fields: Fields, *, own: bool) -> Fields:
        """Scales any gap and weight, and adds `total`: the weight relative to no faults at all.

        Args:
            own: Whether the shots have priors, which are probabilities and so weigh in nats.
        """
        scale = 1.0 if own else self.scale
        if "gap" in fields:
            fields["gap"] /= scale
        if "weight" in fields:
            fields["total"] = (fields["weight"] + fields.pop("likely_weight")) / scale
            if self._columns is not None and not own:
                fields["total"] = np.where(fields["correction"], self._columns, 0).sum(axis=1)
            fields["weight"] /= scale
        return fields

    def weight_of(self, work: Workspace) -> float:
        """The `total` of a workspace's one shot, if no fault is likelier than not."""
        problem = self._problem
        if self._columns is None:
            return float(weigh_corrections(problem, work, 1, None)[0]) / self.scale
        (chosen,) = unpack(work.chunk.chosen, problem.columns.count)
        return float(self._columns[chosen].sum())
