"""Describes a decoding graph's place on the planar lattice."""

from dataclasses import dataclass, replace

import numpy as np

ABSENT = -1


@dataclass(frozen=True)
class Lattice:
    """Places a surface-code patch on sites (row, column), which are all non-negative.

    Qubits sit where row + column is even: *horizontal* ones at (even, even), *vertical* ones at
    (odd, odd). Checks that see X flips sit at (even, odd) and checks that see Z flips at
    (odd, even), so on an unrotated patch X strings run from the left boundary to the right one.
    A rotated patch is a diamond of the same sites. A model does not say which flips are X and
    which are Z: if it has one kind only, that kind is called X.

    Attributes:
        layout: "unrotated" or "rotated".
        distances: The lengths of the shortest X and Z strings.
        qubit_sites: int (Q, 2).
        qubit_edges: int (Q, 2), each qubit's X edge and Z edge, or `ABSENT`. Two boundary qubits
            of a rotated patch can share an edge. Every edge belongs to at least one qubit.
        qubit_places: int (Q, 2), twice each qubit's row and column with the patch turned upright,
            so that X strings run along the rows.
        qubit_faces: int (Q, 2, 2), for each kind of flip the two stabilizers that apply it to the
            qubit, numbered from 0, or `ABSENT`.
        detector_sites: int (num_detectors, 2), `ABSENT` for a detector that no edge touches.
        cuts: bool (E, 2), the edges on one X boundary and on one Z boundary. A cycle is a logical
            string if it has an odd number of either.
        holes: bool (E,), the edges that the model lacks.
    """

    layout: str
    distances: tuple[int, int]
    qubit_sites: np.ndarray
    qubit_edges: np.ndarray
    qubit_places: np.ndarray
    qubit_faces: np.ndarray
    detector_sites: np.ndarray
    cuts: np.ndarray
    holes: np.ndarray

    @property
    def kinds(self) -> int:
        """Counts the kinds of flip that the model has."""
        return 1 + bool((self.qubit_edges[:, 1] != ABSENT).any())

    @property
    def strings(self) -> np.ndarray:
        """Gives the edges of one logical X string and of one logical Z string, as bool (2, E)."""
        lines = np.where(self.qubit_places == 0, self.qubit_edges, ABSENT).T
        counts = [np.bincount(line[line != ABSENT], minlength=len(self.cuts)) for line in lines]
        return np.array(counts) % 2 == 1

    def keeps_classes(self, labels: np.ndarray) -> bool:
        """Says whether every stabilizer keeps the XOR of the edges' labels, as a code's do."""
        totals = np.zeros(self.qubit_faces.max() + 2, np.int64)
        by_qubit = np.append(labels, 0)[self.qubit_edges]
        np.bitwise_xor.at(totals, self.qubit_faces, by_qubit[:, :, None])
        return not totals[:ABSENT].any()

    def sweep_order(self, ends: np.ndarray) -> np.ndarray:
        """Sorts the edges with these ends into the order in which a sweep meets them."""
        row, column = self.detector_sites.T
        ranks = np.argsort(np.lexsort((column, row, row % 2)))[
            np.where(ends < 0, ends[:, :1], ends)
        ]
        return np.lexsort((ranks.max(axis=1), ranks.min(axis=1)))

    def reordered(self, order: np.ndarray) -> "Lattice":
        """Makes edge `order[k]` the k-th."""
        edges = np.append(np.argsort(order), ABSENT)[self.qubit_edges]
        return replace(self, qubit_edges=edges, cuts=self.cuts[order], holes=self.holes[order])
