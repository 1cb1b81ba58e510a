"""Builds the s-diluted X and Z lattices of the unrotated surface code, and their shape."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from sinter_dilution._ladder.options import PATTERNS
from sinter_dilution._model.arguments import check_integer
from sinter_dilution._planar.passing.patterns import survives

MAX_DISTANCE = 65
BOUNDARIES = (0, 1)


@dataclass(frozen=True)
class DilutedLattice:
    """Holds one component lattice after an s-sparsification. Make one with `diluted_lattice`.

    Attributes:
        distance: The code distance.
        sites: int (Q, 2), each qubit's row and column, from 0 to 2·distance − 2.
        ends: int (Q, 2), the nodes that each qubit joins. Nodes 0 and 1 are the two boundaries
            and the others are checks.
        kept: bool (Q,), the qubits that the sparsification keeps.
    """

    distance: int
    sites: np.ndarray
    ends: np.ndarray
    kept: np.ndarray

    def adjacency(self) -> scipy.sparse.csr_array:
        """Returns the symmetric node-by-node matrix that holds 1 + each kept qubit's index."""
        nodes = len(BOUNDARIES) + self.distance * (self.distance - 1)
        qubits = np.flatnonzero(self.kept)
        half = scipy.sparse.csr_array((qubits + 1, tuple(self.ends[qubits].T)), (nodes, nodes))
        return half + half.T


def diluted_lattice(
    *, distance: int, pattern: str, ratio: int, flips: str = "x", offset: int = 0
) -> DilutedLattice:
    """Sparsifies the lattice that decodes one kind of flip (Definitions 1 and 2).

    Args:
        distance: The code distance, from 2 to 65.
        pattern: "D_V", "D_H", "C_V" or "C_H".
        ratio: The sparsification ratio s, from 0 (nothing removed) to distance − 1.
        flips: "x" for the lattice whose logical strings run left to right, "z" for the other.
        offset: Shifts the lines that are kept, from 0 to `ratio`.

    Examples:
        >>> lattice = diluted_lattice(distance=5, pattern="C_H", ratio=1)
        >>> len(lattice.sites), int(lattice.kept.sum())
        (41, 31)
    """
    check_integer("distance", distance, 2, MAX_DISTANCE)
    require_choice("pattern", pattern, PATTERNS)
    check_integer("ratio", ratio, 0, distance - 1)
    require_choice("flips", flips, ("x", "z"))
    check_integer("offset", offset, 0, ratio)
    side = 2 * distance - 1
    sites = np.argwhere(np.indices((side, side)).sum(axis=0) % 2 == 0)
    across, along = sites.T if flips == "x" else sites.T[::-1]
    vertical = across % 2

    def node(direction: int) -> np.ndarray:
        row, column = across + direction * vertical, along + direction * (1 - vertical)
        check = len(BOUNDARIES) + row // 2 * (distance - 1) + column // 2
        return np.select([column < 0, column == side], BOUNDARIES, check)

    kept = survives(sites, pattern, ratio=ratio, offset=offset)
    return DilutedLattice(distance, sites, np.stack([node(-1), node(1)], axis=1), kept)


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Expected {name} to be one of {choices}, but got {value!r}.")


def require_lattice(lattice: object) -> None:
    if not isinstance(lattice, DilutedLattice):
        raise ValueError(
            f"Expected the result of diluted_lattice(...), but got a {type(lattice).__name__}."
        )


def girth(lattice: DilutedLattice) -> float:
    """Counts the qubits on the shortest cycle through checks, or gives `math.inf` if there is none.

    Paths that close through a boundary are not cycles of the Tanner graph, and do not count.

    Examples:
        >>> girth(diluted_lattice(distance=9, pattern="D_V", ratio=3))
        10
    """
    require_lattice(lattice)
    checks = slice(len(BOUNDARIES), None)
    neighbours = lattice.adjacency()[checks, checks].tolil().rows
    shortest = math.inf
    for root in range(len(neighbours)):
        depth = {root: 0}
        queue = deque([root])
        while queue and 2 * depth[queue[0]] + 2 < shortest:
            node = queue.popleft()
            # The lattice is bipartite, so a cycle closes one level down. Cycles through an
            # earlier root have been seen already.
            for other in neighbours[node]:
                if other > root and other not in depth:
                    depth[other] = depth[node] + 1
                    queue.append(other)
                elif depth.get(other) == depth[node] + 1:
                    shortest = min(shortest, 2 * depth[other])
    return shortest


def is_xz_symmetric(*, distance: int, pattern: str, ratio: int, offset: int = 0) -> bool:
    """Says whether the diagonal reflection maps the diluted X lattice onto Z's (Proposition 1).

    The arguments are those of `diluted_lattice`.

    Examples:
        >>> [is_xz_symmetric(distance=5, pattern=name, ratio=1) for name in ("D_V", "C_H")]
        [True, False]
    """
    x, z = (
        diluted_lattice(distance=distance, pattern=pattern, ratio=ratio, flips=flips, offset=offset)
        for flips in "xz"
    )
    # The Z lattice numbers its nodes as the reflection of the X lattice's.
    return set(map(tuple, x.ends[x.kept])) == set(map(tuple, z.ends[z.kept]))
