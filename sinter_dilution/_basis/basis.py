"""The search of one graph, as Python calls it."""

import numpy as np

from sinter_dilution._basis.dilution import build_work
from sinter_dilution._basis.effort import EVENTS, STRAINED, Doubt, Reach, calibrated, keep_doubtful
from sinter_dilution._basis.entropy import add_entropies
from sinter_dilution._basis.ranking import VARIABLE_BITS
from sinter_dilution._basis.search import search
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._model import limits
from sinter_dilution._model.wiring import Wiring
from sinter_dilution._synthesis.pool import Pool

#: Elimination takes memory and time in the square of the detectors, so it takes this many at most.
MOST_ELIMINATED = 30_000

_NO_ZONES, _NO_DOUBTS = np.zeros(0, np.int32), np.zeros((0, 0))


class Basis:
    """Searches one graph, a block of shots at a time. Lane k of `beliefs` belongs to `shots[k]`."""

    def __init__(self, wiring: Wiring, scratch: Scratch) -> None:
        self._wiring, self._scratch, self.has_classes = wiring, scratch, bool(wiring.labels.any())
        self._sizes = (
            wiring.has_only_edges,
            *map(rounded, (wiring.num_variables, wiring.num_detectors)),
        )

    @staticmethod
    def check_size(variables: int, detectors: int, *, edges: bool) -> None:
        """Refuses a part of a model that is too large to search at once."""
        where = "in a part of the model that cannot be cut into shorter windows"
        limits.check_count(variables, 2**VARIABLE_BITS, f"variables {where}")
        if not edges:
            limits.check_count(detectors, MOST_ELIMINATED, f"detectors {where}, if it is no graph")

    @staticmethod
    def findings(count: int) -> np.ndarray:
        """What `search` notes about each shot for `keep_doubtful`."""
        return np.zeros((count, EVENTS + 1), np.int64)

    calibrated = staticmethod(calibrated)

    def search(
        self,
        reach: Reach,
        doubt: Doubt,
        beliefs: np.ndarray,
        syndromes: np.ndarray,
        tables: np.ndarray,
        shots: np.ndarray,
        pool: Pool,
        findings: np.ndarray,
        zones: np.ndarray = _NO_ZONES,
        doubts: np.ndarray = _NO_DOUBTS,
    ) -> None:
        """Merges a light correction of each shot into the pool, and then its closest rival.

        Args:
            zones: Each variable's part of the graph, to locate doubts and follow no rival.
            doubts: (shots, zones). It gets the nats that descent gained in each zone, and infinity
                where a rival is close.
        """
        work = self._scratch.get(build_work, *self._sizes)
        search(
            self._wiring,
            reach,
            doubt,
            work,
            beliefs,
            syndromes,
            tables,
            shots,
            pool,
            findings,
            zones,
            doubts,
        )

    @staticmethod
    def strained(findings: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """The shots whose strings seem longer than messages reach."""
        return shots[findings[shots, STRAINED] > 0]

    def keep_doubtful(
        self, doubt: Doubt, pool: Pool, findings: np.ndarray, shots: np.ndarray, member: int
    ) -> np.ndarray:
        shots = shots.copy()
        return shots[: keep_doubtful(doubt, pool, findings, shots, member, self.has_classes)]

    def add_entropies(
        self,
        reach: Reach,
        beliefs: np.ndarray,
        tables: np.ndarray,
        shots: np.ndarray,
        pool: Pool,
        entropies: np.ndarray,
    ) -> None:
        """Adds to row k the entropy of each close class of `shots[k]`, less its first one's."""
        work = self._scratch.get(build_work, *self._sizes)
        add_entropies(self._wiring, reach, work, beliefs, tables, shots, pool, entropies)
