"""Each qubit's Pauli channel, read from a table of weights."""

import numpy as np

from sinter_dilution._lattice.lattice import ABSENT, Lattice
from sinter_dilution._model.wiring import NAT, Wiring


class Channels:
    """Turns the weights of edges and pairs into the odds of each qubit's Paulis.

    Attributes:
        shared: bool (Q,), the qubits that share an edge. Each gets half of its odds.
    """

    def __init__(self, lattice: Lattice, wiring: Wiring) -> None:
        self._edges, count = lattice.qubit_edges, wiring.num_variables
        self._present = self._edges != ABSENT
        sharers = np.bincount(self._edges[self._present], minlength=count)[self._edges]
        self._shares = self._present / sharers
        self.shared = (self._present & (sharers > 1)).any(axis=1)

        owners = np.repeat(np.arange(count), np.diff(wiring.partners.starts))
        keys = np.append(owners * (count + 1) + wiring.partners.values, (count + 1) ** 2)
        order = np.argsort(keys)
        wanted = self._edges[:, 0] * (count + 1) + self._edges[:, 1] % (count + 1)
        places = order[np.searchsorted(keys[order], wanted)]
        self._coupled = keys[places] == wanted
        self._couplings = np.where(self._coupled, count + places, 0)

    def odds(self, tables: np.ndarray) -> np.ndarray:
        """(tables, Q, 3): the odds of X, Z and Y."""
        weights = tables[:, self._edges] / NAT
        x, z = np.moveaxis(np.exp(-weights) * self._shares, 2, 0)
        apart = weights.sum(axis=2)
        together = np.exp(np.minimum(tables[:, self._couplings] / NAT - apart, 0)) - np.exp(-apart)
        return np.stack([x, z, x * z + together * self._coupled], axis=2)
