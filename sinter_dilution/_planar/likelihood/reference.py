"""Sums the classes exactly, in plain float64. Time and memory double with each spin on a chain."""

import numpy as np

from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice


def class_logs(lattice: Lattice, odds: np.ndarray, paulis: np.ndarray) -> np.ndarray:
    """Returns the log of the total odds of an error's class, and of that class times X, Z and Y.

    Args:
        odds: (Q, 3), each qubit's odds of X, Z and Y.
        paulis: (Q,), the error, with 1 for X, 2 for Z and 3 for Y.
    """
    x, z = (lattice.qubit_places == 0).T * np.array([[1], [2]])
    strings = [0, x, z, x ^ z][: 2**lattice.kinds]
    table = np.column_stack([np.ones(len(odds)), odds])
    return np.array([_coset(lattice, table, paulis ^ string) for string in strings])


def _coset(lattice: Lattice, table: np.ndarray, paulis: np.ndarray) -> float:
    """Keeps one axis for each stabilizer that some qubits have met, and others have yet to."""
    faces = lattice.qubit_faces[:, : lattice.kinds]
    left = np.bincount(faces[faces != ABSENT])
    state: np.ndarray = np.ones(())
    total, axes = 0.0, list[int]()
    for qubit in np.lexsort(lattice.qubit_places.T):
        touching = [
            (face, kind)
            for kind, pair in enumerate(faces[qubit])
            for face in pair
            if face != ABSENT
        ]
        for face, _ in touching:
            if face not in axes:
                state, axes = state[..., None].repeat(2, axis=-1), [*axes, face]
        pauli = paulis[qubit]
        for face, kind in touching:
            pauli = pauli ^ np.reshape([0, 1 << kind], [2 if axis == face else 1 for axis in axes])
        state = state * table[qubit, pauli]
        for face, _ in touching:
            left[face] -= 1
            if not left[face]:
                state = state.sum(axis=axes.index(face))
                axes.remove(face)
        state, total = state / state.max(), total + np.log(state.max())
    return total
