"""The columns of a correction, as a user sees them: the variables, then faults that are none."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._graph.graph import Graph
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import (
    Matrix,
    Rows,
    labels_of,
    lengths,
    matrix_of_padded,
    modulo_two,
    rows_of,
)
from sinter_dilution._problem.dependencies import Dependencies
from sinter_dilution._problem.thinning import Thinning


class Hidden(NamedTuple):
    """The faults that flip observables alone, and the column and the label of each."""

    faults: np.ndarray
    columns: np.ndarray
    labels: np.ndarray


class Columns:
    """Relates faults to columns.

    Attributes:
        extras: The faults that have no term in the graph but may happen.
        fixed: The faults that have no term although they matter, whose priors cannot change.
        count: The number of columns.
    """

    def __init__(
        self,
        faults: Faults,
        graph: Graph,
        thinning: Thinning,
        dependencies: Dependencies,
        heralds: np.ndarray,
    ) -> None:
        self._graph, self._thinning, self._dependencies = graph, thinning, dependencies
        unplaced = np.flatnonzero(graph.fault_terms < 0)
        unplaced = unplaced[~np.isin(unplaced, heralds)]
        seen = lengths(faults.detectors)[unplaced] > 0
        self.fixed = unplaced[seen | (faults.weights[unplaced] == np.inf)]
        self.extras = np.union1d(unplaced[faults.weights[unplaced] < np.inf], heralds)
        hidden = unplaced[~seen & (lengths(faults.observables)[unplaced] > 0)]
        hidden = hidden[faults.weights[hidden] < np.inf]
        columns = graph.num_variables + np.searchsorted(self.extras, hidden)
        self.hidden = Hidden(hidden, columns, labels_of(faults.observables)[hidden])
        self._extra_detectors = faults.detectors[self.extras]
        self.fault_observables, self._weights = faults.observables, faults.weights
        self.count = graph.num_variables + len(self.extras)

    @functools.cached_property
    def detectors(self) -> Matrix:
        """The user's detectors that each column flips. One that the graph left out is a sum."""
        sets, pivots = self._dependencies.sets, self._dependencies.pivots
        own = self._graph.detectors
        copies = (own @ sets.T) @ matrix_of_padded(pivots[:, None], own.shape[1])
        thinned = _stacked(modulo_two(Matrix(own + copies)), self._extra_detectors)
        return self._thinning.undone(thinned)

    @functools.cached_property
    def observables(self) -> Matrix:
        return _stacked(self._graph.observables, self.fault_observables[self.extras])

    @functools.cached_property
    def detector_rows(self) -> Rows:
        return rows_of(self.detectors)

    def faults(self) -> np.ndarray:
        """The likeliest fault that flips just each column, or −1 for none."""
        return np.append(self._graph.likeliest_faults(self._weights), self.extras)

    def of_faults(self, chosen: Matrix) -> Matrix:
        """The columns that sets of faults flip. `chosen` has a row for each set."""
        faults = np.unique(chosen.indices)
        flipped = chosen[:, faults] @ self._graph.variables_of(faults), chosen[:, self.extras]
        return modulo_two(scipy.sparse.hstack(flipped, format="csr", dtype=np.uint8))


def _stacked(first: Matrix, second: Matrix) -> Matrix:
    return scipy.sparse.vstack([first, second], format="csr", dtype=np.uint8)
