"""The search of one graph, as Python prepares it."""

import numpy as np

from sinter_dilution._candidates.pool import Pool
from sinter_dilution._general.basis.dilution import Searcher, build_work
from sinter_dilution._general.basis.effort import EVENTS, calibrated
from sinter_dilution._general.basis.ranking import VARIABLE_BITS
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._model import limits
from sinter_dilution._model.wiring import Wiring

#: Elimination takes memory and time in the square of the detectors, so it takes this many at most.
MOST_ELIMINATED = 30_000

_NO_ZONES, _NO_DOUBTS = np.zeros(0, np.int32), np.zeros((0, 0))


class Basis:
    """Searches one graph, a block of shots at a time."""

    def __init__(self, wiring: Wiring, scratch: Scratch) -> None:
        self._wiring, self._scratch, self._has_classes = wiring, scratch, bool(wiring.labels.any())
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

    calibrated = staticmethod(calibrated)

    def searcher(
        self,
        syndromes: np.ndarray,
        tables: np.ndarray,
        pool: Pool,
        zones: np.ndarray = _NO_ZONES,
        doubts: np.ndarray = _NO_DOUBTS,
    ) -> Searcher:
        work = self._scratch.get(build_work, *self._sizes)
        findings = self._scratch.get(np.zeros, (len(syndromes), EVENTS + 1), np.int64)
        return Searcher(
            self._wiring, self._has_classes, work, syndromes, tables, pool, findings, zones, doubts
        )
