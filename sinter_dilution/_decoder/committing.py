"""Commits the part of each correction that a stream's later events can no longer change."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._ladder import Batch
from sinter_dilution._lanes.bits import empty_sets, set_bits, toggle_all
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.periods import first_detectors
from sinter_dilution._model.sparse import Rows, row, rows_of
from sinter_dilution._problem.problem import Problem


class Portion(NamedTuple):
    """The part of a stream that one call decodes, as numbers of the user's detectors.

    Attributes:
        floor: Earlier calls have explained all events before this one.
        commit: The variables that fire a detector before this one are committed.
        horizon: The events from this one on are not known yet.
    """

    floor: int
    commit: int
    horizon: int


class Committer(Record):
    corrections: np.ndarray  # Each shot's bit set of variables.
    firsts: np.ndarray  # The first of the user's detectors that each variable fires.
    detectors: Rows
    observables: Rows
    listed: np.ndarray  # Working memory for a list of variables.
    num_detectors: int
    num_observables: int

    @staticmethod
    def of(problem: Problem, batch: Batch) -> "Committer":
        firsts, columns = first_detectors(problem.graph.detectors), problem.columns
        rows = columns.detector_rows, rows_of(columns.observables)
        sizes = problem.num_detectors, problem.num_observables
        return Committer(batch.corrections, firsts, *rows, np.zeros(len(firsts), np.int32), *sizes)

    def commit(self, shots: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        """Bit sets of the detectors and the observables that the committed variables flip."""
        found = empty_sets(shots, self.num_detectors), empty_sets(shots, self.num_observables)
        _commit(self, end, *found)
        return found


@kernel
def _commit(committer: Committer, end: int, fired: np.ndarray, flips: np.ndarray) -> None:
    for shot in range(len(fired)):
        for variable in set_bits(committer.corrections[shot], committer.listed):
            if committer.firsts[variable] < end:
                toggle_all(fired[shot], row(committer.detectors, variable))
                toggle_all(flips[shot], row(committer.observables, variable))
