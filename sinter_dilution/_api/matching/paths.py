"""Turns a correction into edges, and into the pairs of detection events that those join."""

import collections
from collections.abc import Iterable

import numpy as np

from sinter_dilution._api.matching.edges import Part, key_of, pair_of
from sinter_dilution._graph.graph import BOUNDARY
from sinter_dilution._model.sparse import Matrix, lengths, padded

#: This maps the detectors of a decomposed fault to the detectors of each of its parts.
Splits = dict[tuple[int, ...], list[list[int]]]


def splits_of(faults: Iterable[list[Part]]) -> Splits:
    """Finds the edges of each decomposed fault. A fault that is also an edge stays whole."""
    found: Splits = {}
    for fault in faults:
        parts = [detectors for detectors, _ in fault]
        whole: set[int] = set()
        for detectors in parts:
            whole ^= set(detectors)
        if all(len(detectors) <= 2 for detectors in parts):
            key, edges = tuple(sorted(whole)), [detectors for detectors in parts if detectors]
            found[key] = min(found.get(key, edges), edges, key=len)
    return {key: edges for key, edges in found.items() if len(edges) > 1}


def edges_of(columns: Matrix, splits: Splits) -> np.ndarray:
    """Returns the edges in these columns, as int64 rows of two detectors or of one and −1."""
    if not splits and lengths(columns).max(initial=0) <= 2:
        return padded(columns, 2)[lengths(columns) > 0].astype(np.int64)
    counts: collections.Counter[tuple[int, int | None]] = collections.Counter()
    for column in filter(len, np.split(columns.indices, columns.indptr[1:-1])):
        for edge in splits.get(tuple(column.tolist()), [column.tolist()]):
            if len(edge) > 2:
                raise ValueError(
                    "Expected a correction of edges, but this one has a fault of more than two "
                    "detectors. Use the correction of decode_detailed, with check_matrix."
                )
            counts[key_of(*pair_of(edge))] += 1
    edges = [(a, BOUNDARY if b is None else b) for (a, b), count in counts.items() if count % 2]
    return np.array(edges, np.int64).reshape(-1, 2)


def matched_events(edges: np.ndarray) -> np.ndarray:
    """Follows the edges from each event, until they reach another or the boundary."""
    near = collections.defaultdict(list)
    for a, b in edges.tolist():
        near[a].append(b)
        near[b].append(a)
    left, pairs = {k for k in near if len(near[k]) % 2 and k != BOUNDARY}, []
    for start in sorted(left):
        if start in left:
            left.remove(start)
            node = start
            while node not in left and node != BOUNDARY:
                node, before = near[node].pop(), node
                near[node].remove(before)
            left.discard(node)
            pairs.append((start, node))
    return np.array(pairs, np.int64).reshape(-1, 2)
