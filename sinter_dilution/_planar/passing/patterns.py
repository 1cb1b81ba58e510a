"""Defines the paper's four sparsification patterns, and the dilution sequences that they give."""

import numpy as np

from sinter_dilution._ladder.options import PATTERNS
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice

DIAGONAL_PATTERNS = PATTERNS[:2]


def survives(
    sites: np.ndarray, pattern: str, *, ratio: int, offset: int = 0, mirrored: bool = False
) -> np.ndarray:
    """Says which qubits an s-sparsification keeps.

    Args:
        sites: int (Q, 2), the qubits' rows and columns.
        pattern: One of `PATTERNS`.
        ratio: The sparsification ratio s: one line in s + 1 is kept whole.
        offset: Shifts the lines that are kept.
        mirrored: Uses anti-diagonals in place of diagonals.
    """
    row, column = sites.T
    if pattern in DIAGONAL_PATTERNS:
        line = (row + column - column.max()) // 2 if mirrored else (row - column) // 2
    else:
        line = row // 2 if pattern == "C_H" else column // 2
    removable = row % 2 == (0 if pattern.endswith("H") else 1)
    return ~removable | ((line + offset) % (ratio + 1) == 0)


def count_stages(lattice: Lattice) -> int:
    """Returns the length K + 1 of a dilution sequence, with K = ⌊log2(d − 1)⌋."""
    return max(1, (max(lattice.distances) - 1).bit_length())


def pattern_sequence(
    lattice: Lattice, pattern: str, *, stages: int, offset: int = 0, mirrored: bool = False
) -> np.ndarray:
    """Returns the last stage in which each edge is alive. Stage k has ratio 2^k − 1."""
    last = np.zeros(len(lattice.qubit_sites), np.int8)
    for stage in range(1, stages):
        last += survives(
            lattice.qubit_sites, pattern, ratio=2**stage - 1, offset=offset, mirrored=mirrored
        )
    qubits, kinds = np.nonzero(lattice.qubit_edges != ABSENT)
    sequence = np.zeros(len(lattice.cuts), np.int8)
    np.maximum.at(sequence, lattice.qubit_edges[qubits, kinds], last[qubits])
    return sequence
