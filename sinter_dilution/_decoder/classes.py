"""Prepares the sum over a logical class, where a graph has a lattice."""

from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.problem import Problem
from sinter_dilution._kernel.degeneracy import LEAST_ODDS, Faces
from sinter_dilution._kernel.tables import NAT, indices
from sinter_dilution._lattice.lattice import ABSENT, Lattice

#: The sum misses errors that are far from the correction, the more so on a large lattice. Weights
#: that are smaller by this share, from distance 17 on, make up for much of that.
SOFTENING = 0.1


class Odds(NamedTuple):
    """One row for each table of weights."""

    table: np.ndarray  # each qubit's odds of X, Y and Z
    fit: np.ndarray  # whether a float32 holds them all


class ClassSum:
    """The stabilizers' factor graph, and each qubit's odds in it."""

    def __init__(self, problem: Problem, lattice: Lattice, passes: int) -> None:
        self._softness = 1 - SOFTENING * min(max(lattice.distances) / 17, 1)
        count = problem.graph.num_edges
        # Qubits that follow one another share no stabilizer, so their updates overlap in time.
        row, column = lattice.qubit_sites.T
        order = np.lexsort((column, column // 2 % 2, row))
        self._edges, faces = lattice.qubit_edges[order], lattice.qubit_faces[order]
        self._present = self._edges != ABSENT
        sharers = np.bincount(self._edges[self._present], minlength=count)
        self._shares = np.where(self._present, 1 / sharers[self._edges], 0)
        self._coupled, self._couplings = _couplings(problem, self._edges)

        # Of two qubits that share an edge, the first carries its flip.
        carriers = np.full(self._edges.size, count)
        edges, firsts = np.unique(self._edges, return_index=True)
        carriers[firsts[edges != ABSENT]] = edges[edges != ABSENT]

        faces = np.where(self._present[:, :, None], faces, ABSENT).reshape(-1)
        ends = np.flatnonzero(faces != ABSENT)
        ends = ends[np.argsort(faces[ends], kind="stable")]
        _, firsts, face, degrees = np.unique(faces[ends], True, True, True)
        rows = np.full(len(faces), 4 * len(degrees))
        rows[ends] = 4 * face + np.arange(len(ends)) - firsts[face]
        self.faces = Faces(
            rows=indices(rows.reshape(-1, 4)),
            edges=indices(carriers.reshape(-1, 2)),
            degrees=degrees,
            both_kinds=bool(self._present[:, 1].any()),
            passes=passes,
        )
        labels = problem.wiring.labels[self._edges.reshape(-1)[ends // 2]]
        #: False if some stabilizer flips an observable, which no code's does.
        self.keeps_classes = not np.bitwise_xor.reduceat(labels, firsts).any()

    def odds(self, weights: np.ndarray) -> Odds:
        whole = np.exp(weights[:, self._edges] * (-self._softness / NAT)) * self._present
        x, z = np.moveaxis(whole * self._shares, 2, 0)
        coupling = np.minimum(
            weights[:, self._couplings] * (self._softness / NAT) * self._coupled, 600
        )
        odds = np.stack([x, x * z + whole.prod(axis=2) * np.expm1(coupling), z], axis=2)
        used = odds if self.faces.both_kinds else odds[:, :, :1]
        fits = used.min(axis=(1, 2)) >= LEAST_ODDS
        return Odds(
            np.clip(odds, LEAST_ODDS, 1).reshape(len(odds), -1).astype(np.float32, order="C"), fits
        )


def _couplings(problem: Problem, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each qubit's two edges are coupled, and where in a table of weights."""
    wiring, count = problem.wiring, problem.graph.num_edges
    owners = np.repeat(np.arange(count), np.diff(wiring.partner_starts))
    keys = np.append(owners * (count + 1) + wiring.partners, (count + 1) ** 2)
    wanted = edges[:, 0] * (count + 1) + edges[:, 1] % (count + 1)
    places = np.searchsorted(keys, wanted)
    coupled = keys[places] == wanted
    return coupled, np.where(coupled, count + places, 0)
