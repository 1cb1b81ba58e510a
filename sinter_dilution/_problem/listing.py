"""The columns of a correction that is itself the answer: those of the user's own matrix."""

import functools

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.weights import NEVER
from sinter_dilution._graph.wiring import NAT
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.faults import Faults, Listing
from sinter_dilution._model.sparse import Matrix, lengths, modulo_two, padded, rows_of
from sinter_dilution._problem.choosing import Choices
from sinter_dilution._problem.columns import Columns, Hidden
from sinter_dilution._problem.dependencies import Dependencies
from sinter_dilution._problem.thinning import Thinning


class ListedColumns(Columns):
    """Each shot's `Chooser` says which of them its variables stand for."""

    def __init__(
        self,
        faults: Faults,
        graph: Graph,
        thinning: Thinning,
        dependencies: Dependencies,
        listing: Listing,
    ) -> None:
        super().__init__(faults, graph, thinning, dependencies, np.zeros(0, np.int64))
        self._model, self.listing, (self._flips, self.merges) = faults, listing, listing
        sizes = lengths(self._flips)
        single, self._ys = np.flatnonzero(sizes == 1), np.flatnonzero(sizes == 2)
        self._faults = single[
            np.argsort(self._flips.indices[self._flips.indptr[single]], kind="stable")
        ]
        self._xs, self._zs = padded(self._flips, 2)[self._ys].T
        self.count, self.is_pair = len(self._faults), len(self._ys) > 0
        # With no classes, a fault that fires nothing is no rival.
        self.hidden = Hidden(*(field[:0] for field in self.hidden))
        self.choices = _choices(graph, self._flips)
        self._usual = self._costs(faults.weights[None])

    @functools.cached_property
    def detectors(self) -> Matrix:
        return self._thinning.undone(self._model.detectors[self._faults])

    @functools.cached_property
    def observables(self) -> Matrix:
        return self._model.observables[self._faults]

    def faults(self) -> np.ndarray:
        return self._faults

    def of_faults(self, chosen: Matrix) -> Matrix:
        return modulo_two(Matrix(chosen @ self._flips))

    def weigh(self, chosen: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The nats of each row of bools, under the model's weights or each row's own."""
        alone, together = self._usual if weights is None else self._costs(weights)
        total = np.where(chosen, alone, 0).sum(axis=1)
        if len(self._ys):
            total += np.where(chosen[:, self._xs] & chosen[:, self._zs], together, 0).sum(axis=1)
        return total

    def _costs(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of each column alone, and what a qubit's two add to that together."""
        weights = np.where(np.isfinite(weights), abs(weights), NEVER / NAT)
        alone = weights[:, self._faults]
        paulis = np.array([alone[:, self._xs], weights[:, self._ys], alone[:, self._zs]])
        # A Pauli is its own fault or both of the others, and no error is no fault or all three.
        total = paulis.sum(axis=0)
        x, y, z = np.logaddexp(0, -total) - np.logaddexp(-paulis, paulis - total)
        alone[:, self._xs], alone[:, self._zs] = x, z
        return alone, y - x - z


@remembered
def _choices(graph: Graph, flips: Matrix) -> Choices:
    variables = graph.variables_of(np.arange(flips.shape[0]))
    return Choices(*map(rows_of, (variables, Matrix(variables.T), flips)))
