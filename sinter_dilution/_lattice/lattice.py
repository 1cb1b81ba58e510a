"""A decoding graph's place on the planar lattice."""

from dataclasses import dataclass

import numpy as np

ABSENT = -1


@dataclass(frozen=True)
class Lattice:
    """Sites (row, column) of a surface-code patch, all non-negative.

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
        qubit_faces: int (Q, 2, 2), for each kind of flip the two stabilizers that apply it to the
            qubit, numbered from 0, or `ABSENT`.
        detector_sites: int (num_detectors, 2), `ABSENT` for a detector that no edge touches.
        cuts: bool (E, 2), the edges on one X boundary and on one Z boundary. A cycle is a logical
            string if it has an odd number of either.
    """

    layout: str
    distances: tuple[int, int]
    qubit_sites: np.ndarray
    qubit_edges: np.ndarray
    qubit_faces: np.ndarray
    detector_sites: np.ndarray
    cuts: np.ndarray
