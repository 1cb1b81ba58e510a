"""Finds the effective error, which is what an error looks like on a diluted lattice."""

import numpy as np
import numpy.typing as npt
import scipy.optimize
import scipy.sparse
import scipy.sparse.csgraph

from sinter_dilution._theory.diluted import BOUNDARIES, DilutedLattice, require_lattice

MAX_FIRED_CHECKS = 120


def effective_error(lattice: DilutedLattice, error: npt.ArrayLike) -> np.ndarray:
    """Finds a lightest error on the kept qubits with the same syndrome as `error` (Definition 4).

    It may differ from `error` by a logical string.

    Args:
        lattice: From `diluted_lattice`.
        error: 0/1 (Q,), in the order of `lattice.sites`. It may fire at most 120 checks.

    Returns:
        bool (Q,).

    Raises:
        ValueError: The kept qubits cannot give this syndrome.

    Examples:
        >>> from sinter_dilution.theory import diluted_lattice
        >>> lattice = diluted_lattice(distance=5, pattern="C_H", ratio=1)
        >>> error = (lattice.sites == (2, 4)).all(axis=1)
        >>> int(effective_error(lattice, error).sum())
        3
    """
    require_lattice(lattice)
    flips = np.asarray(error)
    if flips.shape != lattice.kept.shape or not np.isin(flips, (0, 1)).all():
        raise ValueError(
            f"Expected error to be zeros and ones of shape {lattice.kept.shape}, "
            f"but got {flips.dtype} values of shape {flips.shape}."
        )
    fired = np.flatnonzero(np.bincount(lattice.ends[flips != 0].ravel()) % 2)
    fired = fired[fired >= len(BOUNDARIES)]
    if len(fired) > MAX_FIRED_CHECKS:
        raise ValueError(
            f"Expected an error that fires at most {MAX_FIRED_CHECKS} checks, but got {len(fired)}."
        )
    effective = np.zeros(len(flips), bool)
    if len(fired) == 0:
        return effective
    adjacency = lattice.adjacency()
    lengths, previous = scipy.sparse.csgraph.dijkstra(
        adjacency, indices=fired, unweighted=True, return_predecessors=True
    )
    for source, node in _lightest_matching(fired, lengths):
        while node != fired[source]:
            effective[adjacency[node, previous[source, node]] - 1] ^= True
            node = previous[source, node]
    return effective


def _lightest_matching(fired: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Pairs each fired check with another or a boundary. Rows are (index in `fired`, node)."""
    first, second = np.triu_indices(len(fired))
    nearest = lengths[:, BOUNDARIES].argmin(axis=1)
    target = np.where(first == second, nearest[first], fired[second])
    cost = lengths[first, target]
    possible = np.isfinite(cost)
    covers = scipy.sparse.eye_array(len(fired), dtype=bool, format="csc")
    solution = scipy.optimize.milp(
        np.where(possible, cost, 0),
        integrality=1,
        bounds=(0, possible),
        constraints=(covers[:, first] + covers[:, second], 1, 1),
        options={"mip_rel_gap": 0},
    )
    if not solution.success:
        raise ValueError(
            "No error on the kept qubits has this syndrome: the pattern disconnects this lattice."
        )
    return np.stack([first, target], axis=1)[solution.x > 0.5]
