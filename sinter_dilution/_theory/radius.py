"""Finds the error-correcting radius of a diluted lattice, by enumeration and by Theorem 1."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._theory.diluted import (
    BOUNDARIES,
    MAX_DISTANCE,
    DilutedLattice,
    require_choice,
    require_lattice,
)

MAX_ERRORS = 5_000_000
_BATCH = 8192


class Radius(NamedTuple):
    """Holds the outcome of an enumeration.

    Attributes:
        radius: Every error of at most this weight is corrected.
        exact: False if the enumeration stopped at `max_weight`, so the radius may be larger.
        witness: The sites of an error of weight `radius` + 1 that fails, if one was met.
    """

    radius: int
    exact: bool
    witness: list[tuple[int, int]] | None


def radius_bound(*, distance: int, pattern: str, ratio: int) -> int:
    """Returns Theorem 1's lower bound on the radius of the X lattice, for "D_H" or "C_H".

    Examples:
        >>> [radius_bound(distance=9, pattern=name, ratio=1) for name in ("D_H", "C_H")]
        [2, 4]
    """
    check_integer("distance", distance, 2, MAX_DISTANCE)
    require_choice("pattern", pattern, ("D_H", "C_H"))
    check_integer("ratio", ratio, 1, distance - 1)
    expansion = 2 * ((ratio + 1) // 2) if pattern == "D_H" else (ratio - 1) // 2
    return (distance - 1) // (expansion + 2)


def error_correcting_radius(
    lattice: DilutedLattice, *, max_weight: int | None = None, ties_fail: bool = True
) -> Radius:
    """Tries every error, lightest first, on an ideal decoder of the kept qubits (Definition 3).

    Args:
        lattice: From `diluted_lattice`.
        max_weight: The heaviest errors to try. The default, ⌊(d − 1)/2⌋, settles the radius.
            There may be at most five million errors of that weight.
        ties_fail: Whether an error fails when both logical classes have equally light corrections.

    Examples:
        >>> from sinter_dilution.theory import diluted_lattice
        >>> error_correcting_radius(diluted_lattice(distance=5, pattern="C_H", ratio=1))
        Radius(radius=2, exact=True, witness=None)
    """
    require_lattice(lattice)
    # Without dilution, half of a logical string is the first error to tie or to fail.
    ceiling = (lattice.distance - bool(ties_fail)) // 2
    if max_weight is None:
        max_weight = ceiling
    check_integer("max_weight", max_weight, 0, len(lattice.sites))
    max_weight = min(max_weight, ceiling)
    qubits = range(len(lattice.sites))
    for weight in range(max_weight + 1):
        if math.comb(len(qubits), weight) > MAX_ERRORS:
            raise ValueError(
                f"Expected at most {MAX_ERRORS:,} errors of one weight, but distance "
                f"{lattice.distance} has {math.comb(len(qubits), weight):,} of weight {weight}. "
                f"Pass max_weight={weight - 1} or less."
            )
    lengths = scipy.sparse.csgraph.dijkstra(lattice.adjacency(), unweighted=True)
    for weight in range(1, max_weight + 1):
        errors = itertools.combinations(qubits, weight)
        while len(batch := np.fromiter(itertools.islice(errors, _BATCH), (int, (weight,)))):
            failed = _failures(lattice, lengths, batch, ties_fail=ties_fail)
            if len(failed):
                witness = [(row, column) for row, column in lattice.sites[failed[0]].tolist()]
                return Radius(weight - 1, True, witness)
    return Radius(max_weight, max_weight == ceiling, None)


def _failures(
    lattice: DilutedLattice, lengths: np.ndarray, errors: np.ndarray, *, ties_fail: bool
) -> np.ndarray:
    """Returns the rows of `errors` (qubit indices) whose lightest correction is of the wrong class.

    With the boundaries as two ordinary nodes, a correction of the right class pairs up the ends
    of the error's qubits, and one of the wrong class pairs up those ends and both boundaries.
    """
    ends = lattice.ends[errors].reshape(len(errors), -1)
    right = _lightest_pairing(lengths, list(ends.T))
    # The two corrections add up to a logical string, so a light one has no rival.
    contested = 2 * right >= lattice.distance
    right, ends = right[contested], ends[contested]
    wrong = _lightest_pairing(lengths, [*ends.T, *(np.full(len(ends), b) for b in BOUNDARIES)])
    return errors[contested][(wrong <= right) if ties_fail else (wrong < right) | np.isinf(right)]


def _lightest_pairing(lengths: np.ndarray, nodes: list[np.ndarray]) -> np.ndarray:
    first, *rest = nodes
    if len(rest) == 1:
        return lengths[first, rest[0]]
    options = [
        lengths[first, partner] + _lightest_pairing(lengths, rest[:k] + rest[k + 1 :])
        for k, partner in enumerate(rest)
    ]
    return np.min(options, axis=0)
