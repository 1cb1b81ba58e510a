"""Builds the planar patches that a graph is compared with."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._planar.lattice.lattice import ABSENT


class Patch(NamedTuple):
    """Holds a patch with the checks of one or both kinds, on the sites that `Lattice` describes."""

    layout: str
    distances: tuple[int, int]
    qubit_sites: np.ndarray  # Shape (Q, 2) gives each qubit's row and column.
    qubit_places: np.ndarray  # Shape (Q, 2) gives each qubit's doubled, upright coordinates.
    check_sites: np.ndarray  # Shape (checks, 2) gives each check's row and column.
    ends: np.ndarray  # Shape (Q, kinds, 2) gives the checks that see each flip, `ABSENT` last.
    faces: np.ndarray  # Shape (Q, 2, 2) gives the stabilizers that apply each flip, `ABSENT` last.
    near_side: np.ndarray  # Shape (Q, kinds) marks the qubits on one boundary of each kind.


def _counts(layout: str, length: Any, width: Any) -> tuple[Any, Any]:
    """Counts the checks of one kind, to within a half, and the edges between them."""
    if layout == "rotated":
        return (length - 1) * (width + 1) / 2, (length - 2) * width
    return (length - 1) * width, (length - 2) * width + (length - 1) * (width - 1)


def patches_of_size(checks: int, inner_edges: int) -> Iterator[Patch]:
    """Yields every patch that may have these numbers of checks and of edges between two checks."""
    for kinds in (2, 1):
        for layout in ("unrotated", "rotated"):
            # The number of checks is linear in the width, which fixes it for each length.
            lengths = np.arange(2, checks + 2)
            few, more = (_total(layout, lengths, width, kinds)[0] for width in (2, 3))
            for base in (1, 2, 3):
                widths = base + np.rint((checks - few) / (more - few)).astype(int)
                counts, edges = _total(layout, lengths, widths, kinds)
                fits = (widths >= 2) & (abs(counts - checks) < 1) & (edges == inner_edges)
                for length, width in np.column_stack([lengths, widths])[fits].tolist():
                    for shift in range(2 if layout == "rotated" else 1):
                        yield make_patch(layout, length, width, kinds, shift)


def _total(layout: str, length: Any, width: Any, kinds: int) -> tuple[Any, Any]:
    x, z = _counts(layout, length, width), _counts(layout, width, length)
    return x if kinds == 1 else (x[0] + z[0], x[1] + z[1])


def make_patch(layout: str, length: int, width: int, kinds: int, shift: int) -> Patch:
    """Builds a patch with X strings of `length` and Z strings of `width`. `shift` mirrors it."""
    # In doubled, upright coordinates, X strings run along `across` and Z strings along `down`.
    down, across = np.mgrid[-1 : 2 * width, -1 : 2 * length].reshape(2, -1)
    inside = np.column_stack(
        [(across >= 0) & (across < 2 * length - 1), (down >= 0) & (down < 2 * width - 1)]
    )
    if layout == "rotated":
        row = (down + across) // 2 + shift
        column = (across - down) // 2 + shift + width // 2 * 2
        is_qubit = (down % 2 == 0) & (across % 2 == 0)
        is_check = (down % 2 == 1) & (across % 2 == 1) & inside[np.arange(len(row)), row % 2]
    else:
        row, column = down, across
        is_qubit = inside.all(axis=1) & ((row + column) % 2 == 0)
        is_check = inside.all(axis=1) & ((row + column) % 2 == 1)
    sites = np.column_stack([row, column])
    qubits, checks = sites[is_qubit], sites[is_check]
    checks = checks[np.argsort(checks[:, 0] % 2, kind="stable")]

    number = {site: k for k, site in enumerate(map(tuple, checks.tolist()))}
    ends: np.ndarray = np.empty((len(qubits), 2, 2), np.int64)
    for kind in range(2):
        move = np.where(qubits[:, :1] % 2 == kind, (0, 1), (1, 0))
        for side, beside in enumerate((qubits - move, qubits + move)):
            ends[:, kind, side] = [number.get((r, c), ABSENT) for r, c in beside.tolist()]
    near_side = np.column_stack([across == 0, down == 0])[is_qubit, :kinds]
    ends = -np.sort(-ends)
    checks = checks[checks[:, 0] % 2 < kinds]
    # The checks that see one kind of flip are made of the other kind.
    faces, places = ends[:, ::-1], np.column_stack([down, across])[is_qubit]
    return Patch(layout, (length, width), qubits, places, checks, ends[:, :kinds], faces, near_side)
