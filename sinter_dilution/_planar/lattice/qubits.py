"""Finds each qubit's Pauli channel, from the odds of a graph's terms."""

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice


class Channels:
    """Composes the independent X, Z and Y faults of each qubit."""

    def __init__(self, lattice: Lattice, graph: Graph) -> None:
        self._edges, count = lattice.qubit_edges, graph.num_variables
        present = self._edges != ABSENT
        self._shared = present & (
            np.bincount(self._edges[present], minlength=count)[self._edges] > 1
        )
        low, high = np.sort(graph.joints.astype(np.int64)).T
        keys = np.append(low * count + high, count**2)
        order = np.argsort(keys, kind="stable")
        wanted = self._edges.min(axis=1) * count + self._edges.max(axis=1)
        places = order[np.searchsorted(keys[order], wanted)]
        # Two qubits can share both of their edges only at distance 2. The first gets the Y fault.
        first = np.isin(np.arange(len(wanted)), np.unique(wanted, return_index=True)[1])
        self._joints = np.where((keys[places] == wanted) & first, count + places, ABSENT)

    def odds(self, terms: np.ndarray) -> np.ndarray:
        """Returns each qubit's odds of X, Z and Y as (rows, Q, 3), for each row of terms' odds."""
        terms = np.pad(terms, [(0, 0), (0, 1)])
        lone, y = terms[:, self._edges], terms[:, self._joints]
        # Two qubits that share an edge each get the fault that, applied twice, gives the edge's.
        lone = np.where(self._shared, lone / (1 + np.sqrt(np.maximum(1 - lone**2, 0))), lone)
        x, z = lone[..., 0], lone[..., 1]
        return np.stack([x + y * z, z + y * x, y + x * z], axis=2) / (1 + x * y * z)[..., None]
