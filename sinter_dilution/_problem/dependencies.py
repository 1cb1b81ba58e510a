"""Finds the sets of detectors that no fault fires an odd number of.

Such a *dependency* shows when a syndrome is impossible. It also shows a detector that only repeats
others, which message passing would count twice.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.gf2 import Echelon
from sinter_dilution._model.sparse import (
    Matrix,
    lengths,
    matrix_of,
    matrix_of_padded,
    modulo_two,
    padded,
)

#: Detectors are merged in this many rounds at most, and elimination takes the rest.
MOST_ROUNDS = 12
#: Elimination is quadratic, so it is skipped for more groups of detectors than this.
MOST_GROUPS = 6000
#: A dependency of up to this many detectors always has one that is redundant.
SHORT_DEPENDENCY = 4


@dataclass(frozen=True)
class Dependencies:
    """A basis of the dependencies, each with a *pivot*: a detector that is in no other.

    Attributes:
        sets: Sparse uint8 (dependencies, detectors).
        pivots: (dependencies,), each one's detector with the most faults.
        redundant: Whether the pivot is better left out. One of a torus's equal checks is not.
    """

    sets: Matrix
    pivots: np.ndarray
    redundant: np.ndarray

    @property
    def copies(self) -> np.ndarray:
        """The detectors that the graph leaves out, since others say all that they do."""
        return self.pivots[self.redundant]


def find_dependencies(model: Faults) -> Dependencies:
    """Only the faults count that may or may not happen."""
    faults = model.detectors
    if not model.uncertain.all():
        faults = faults[np.flatnonzero(model.uncertain)]
    return _dependencies_of(faults)


@remembered
def _dependencies_of(faults: Matrix) -> Dependencies:
    count = faults.shape[1]
    group, left = _merge(faults)
    if not left.shape[1]:
        nothing = np.zeros(0, np.int64)
        return Dependencies(Matrix((0, count), dtype=np.uint8), nothing, nothing > 0)
    members = Matrix(matrix_of_padded(group[:, None], left.shape[1]).T)
    degrees = np.bincount(faults.indices, minlength=count)
    # Among equals, the detector that was declared last is the likeliest to be the copy.
    ranks = degrees * count + np.arange(count)
    tops = np.maximum.reduceat(ranks[members.indices], members.indptr[:-1])
    combined, last = _eliminate(
        Matrix(left.T), np.lexsort((tops, lengths(members) > SHORT_DEPENDENCY))
    )
    sets, pivots = Matrix(combined @ members), tops[last] % count
    others = np.where(sets.indices == np.repeat(pivots, lengths(sets)), 0, degrees[sets.indices])
    stands_out = degrees[pivots] > np.maximum.reduceat(others, sets.indptr[:-1])
    return Dependencies(sets, pivots, (lengths(sets) <= SHORT_DEPENDENCY) | stands_out)


def _merge(faults: Matrix) -> tuple[np.ndarray, Matrix]:
    """Groups the detectors that every dependency has all or none of.

    A fault of two groups merges them, and a fault of one shows that it is in no dependency.

    Returns:
        Each detector's group or −1, and the faults that are left, as rows of groups.
    """
    group = np.arange(faults.shape[1])
    for _ in range(MOST_ROUNDS):
        count, sizes = faults.shape[1], lengths(faults)
        small = (sizes > 0) & (sizes <= 2)
        if not small.any():
            break
        ends = padded(faults[np.flatnonzero(small)], 2) + 1
        links = scipy.sparse.coo_array((np.ones(len(ends), np.bool_), ends.T), (count + 1,) * 2)
        # Node 0 stands for "in none", and its component is the first.
        groups, merged = csgraph.connected_components(links, directed=False)
        group = merged[group + 1] - 1
        if groups == 1:
            return group, Matrix((0, 0), dtype=np.uint8)
        merger = matrix_of_padded(merged[1:, None] - 1, groups - 1)
        faults = modulo_two(Matrix(faults @ merger))
        faults = faults[np.flatnonzero(lengths(faults))]
    return group, faults


def _eliminate(groups: Matrix, order: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """The sets of rows that add up to zero, and the row of each that comes last in `order`."""
    touched = order[lengths(groups)[order] > 0]
    free = np.flatnonzero(lengths(groups) == 0)
    columns, last, sizes = [free], free.tolist(), [1] * len(free)
    echelon, width = Echelon(), groups.shape[1]
    for turn, group in enumerate(touched.tolist() if len(touched) <= MOST_GROUPS else []):
        dense = np.zeros(width, np.bool_)
        dense[groups.indices[groups.indptr[group] : groups.indptr[group + 1]]] = True
        bits = int.from_bytes(np.packbits(dense, bitorder="little").tobytes(), "little")
        if used := echelon.add(bits | 1 << width + turn, width) >> width:
            columns.append(touched[[k for k in range(turn + 1) if used >> k & 1]])
            last.append(group)
            sizes.append(len(columns[-1]))
    combined = matrix_of(np.cumsum([0, *sizes]), np.concatenate(columns), groups.shape[0])
    return combined, np.array(last, np.int64)
