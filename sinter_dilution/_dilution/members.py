"""The members of an ensemble: how each one dilutes, sweeps and weighs the graph."""

import dataclasses
from collections.abc import Callable

import numpy as np

from sinter_dilution._dilution.patterns import DIAGONAL_PATTERNS, pattern_sequence
from sinter_dilution._lattice.lattice import ABSENT, Lattice

#: Stage k + 1 of a spanner has no unlabelled cycle shorter than the k-th of these.
GIRTHS = (4, 6, 10, 18, 34)

#: With a smaller share of correlated flips, X and Z are each diluted along their own strings.
LEAST_CORRELATION = 0.1

#: The height of a sweep's bands, in rows of sites.
BAND = 16

#: Given edges in order and a girth, keeps each edge that closes no shorter unlabelled cycle.
Thinner = Callable[[np.ndarray, int], np.ndarray]


def default_pattern(*, coupled: bool) -> str | None:
    """Diagonals keep X and Z alike. None stands for C_H, turned to suit each kind of flip."""
    return "D_V" if coupled else None


def lattice_sequence(
    lattice: Lattice, pattern: str | None, *, stages: int, offset: int = 0, mirrored: bool = False
) -> np.ndarray:
    """A pattern's sequence. With no pattern, the kept lines run along each kind's strings."""
    if pattern is not None:
        return pattern_sequence(lattice, pattern, stages=stages, offset=offset, mirrored=mirrored)
    turned = dataclasses.replace(lattice, qubit_sites=lattice.qubit_sites[:, ::-1])
    sequence = pattern_sequence(lattice, "C_H", stages=stages, offset=offset)
    z_edges = lattice.qubit_edges[lattice.qubit_edges[:, 1] != ABSENT, 1]
    sequence[z_edges] = pattern_sequence(turned, "C_H", stages=stages, offset=offset)[z_edges]
    return sequence


def varied_sequence(
    lattice: Lattice, pattern: str | None, *, coupled: bool, stages: int, member: int
) -> np.ndarray:
    """The sequence of one member. Successive members keep lines that lie far apart."""
    if pattern is None and coupled:
        pattern = DIAGONAL_PATTERNS[member // 2 % 2]
    elif pattern is None and member % 4 == 3:
        pattern = "C_V"
    period = 2 ** (stages - 1)
    offset = (int(member * 0.618034 % 1 * period) & ~1) + (member + member // 4) % 2
    return lattice_sequence(
        lattice, pattern, stages=stages, offset=offset, mirrored=member % 2 == 1
    )


def spanner_sequence(weights: np.ndarray, thin: Thinner, *, stages: int) -> np.ndarray:
    """Dilutes any graph, preferring light edges. A girth that removes nothing makes no stage."""
    sequence = np.zeros(len(weights), np.int8)
    alive = np.argsort(weights, kind="stable")
    for girth in GIRTHS:
        if sequence.max(initial=0) + 1 == stages:
            break
        kept = thin(alive, girth)
        if len(kept) < len(alive):
            sequence[kept] += 1
        alive = kept
    return sequence


def weight_factors(
    num_edges: int, pairs: np.ndarray, spread: float, rng: np.random.Generator
) -> np.ndarray:
    """A Gaussian factor on each edge's weight. The two edges of a qubit share theirs."""
    factors = np.maximum(rng.normal(1, spread, num_edges), 0.2)
    qubits = pairs[(np.bincount(pairs.ravel(), minlength=num_edges)[pairs] == 1).all(axis=1)]
    factors[qubits[:, 1]] = factors[qubits[:, 0]]
    return factors


def sweep_ranks(places: np.ndarray, member: int, *, on_lattice: bool) -> np.ndarray:
    """Each detector's turn in a sweep that starts from one of four corners.

    Args:
        places: (num_detectors, 3): connected piece, line, and place along the line.
    """
    piece, line, along = places.T
    corner = member + member // 4
    line, along = -line if corner // 2 % 2 else line, along if corner % 2 else -along
    # Diagonals through a band of rows give the messages that whole rows would, but successive
    # checks share no edge, so the processor overlaps their work.
    keys = (line, line + along, line // BAND) if on_lattice else (along, line)
    return np.argsort(np.lexsort((*keys, piece)))
