"""Splits symptoms into *edges*, which have one or two detectors, by their structure alone.

A fault with one or two detectors is an edge, with one exception: a corner qubit's Y flips one X
detector and one Z detector, and is two boundary edges. So the detectors' *kinds* are learnt on the
way: an edge joins two of one kind, and a fault of two edges has one of either kind.
"""

import itertools

import numpy as np

from sinter_dilution._graph.splitting.symptoms import MOST_PARTS, Symptoms
from sinter_dilution._lanes.bits import lowest_bit
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import (
    Matrix,
    Rows,
    indices,
    lengths,
    matrix_of_padded,
    modulo_two,
    padded,
    row,
    rows_of,
    starts,
)

#: The search for one fault's edges gives up after this many steps.
MOST_STEPS = 4000

# What a split costs: for an edge that no fault flips alone, for any edge, and for each fact about
# the kinds that it contradicts or adds. The edges' weights, all smaller, break the ties.
_EXTRA, _EDGE, _CONTRADICTION, _GUESS = 1e11, 1e9, 1e7, 1e5


class _Edges(Record):
    """The edges, in order of their first detectors."""

    starts: np.ndarray  # Where the edges of each first detector start.
    ends: np.ndarray
    labels: np.ndarray
    costs: np.ndarray
    kinds: np.ndarray  # A union-find forest: twice the parent, plus 1 if the two kinds differ.
    taken: np.ndarray  # The edges of the split that is being tried.
    left: np.ndarray  # The mask of the detectors that were left before each edge was taken.


def split_into_edges(symptoms: Symptoms, extras: int) -> np.ndarray:
    """Lists each symptom's edges, as symptoms and then −1. One that has no split gets none.

    Args:
        extras: The last symptoms, which may be edges although no fault flips them alone.
    """
    sizes, count = lengths(symptoms.detectors), symptoms.detectors.shape[1]
    real = symptoms.odds > 0
    extra = np.arange(len(sizes)) >= len(sizes) - extras
    chosen = np.flatnonzero((sizes <= 2) & (real | extra))
    ends = padded(symptoms.detectors[chosen], 2)
    order = np.argsort(ends[:, 0], kind="stable")
    chosen, ends, labels = chosen[order], ends[order], symptoms.labels
    edges = _Edges(
        starts=starts(np.bincount(ends[:, 0], minlength=count)),
        ends=ends,
        labels=labels[chosen],
        costs=_EDGE + _EXTRA * extra[chosen] - np.log(np.maximum(symptoms.odds[chosen], 1e-300)),
        kinds=2 * np.arange(count, dtype=np.int32),
        taken=np.zeros(MOST_PARTS, np.int32),
        left=np.zeros(MOST_PARTS, np.int64),
    )
    parts = np.full((len(sizes), np.clip(sizes.max(initial=0), 2, MOST_PARTS)), -1, np.int32)
    detectors = rows_of(symptoms.detectors)

    def split(which: np.ndarray, least: int, *, guesses: bool) -> None:
        _split(edges, detectors, labels, indices(which), least, guesses, parts)

    # A fault with two detectors is searched for two boundary edges. With none, it is an edge.
    double = np.flatnonzero((ends[:, 1] >= 0) & real[chosen])
    split(chosen[double], 2, guesses=False)
    halved = double[parts[chosen[double], 0] >= 0]
    halves = parts[chosen[halved]]
    _learn_all(edges, _facts(edges, np.setdiff1d(double, halved, assume_unique=True), halved))
    for guesses in (False, True):
        split(np.flatnonzero(real & (sizes > 2) & (parts[:, 0] < 0)), 1, guesses=guesses)

    parts[chosen[real[chosen]]] = -1
    used = np.zeros(len(chosen) + 1, np.bool_)
    used[parts] = True
    parts[chosen, 0] = np.where(real[chosen], np.arange(len(chosen)), -1)
    roots = _roots(edges.kinds)[ends[halved]]
    # A check that has just one qubit is in no larger fault, so nothing shows its kind.
    alone = np.bincount(symptoms.detectors.indices, minlength=count)[ends[halved]].min(axis=1) == 2
    alone &= (roots[:, 0] ^ roots[:, 1] > 1) & (sizes.max(initial=0) > 2)
    across = ((roots[:, 0] ^ roots[:, 1] == 1) | alone) & ~used[halved]
    parts[chosen[halved[across]]] = halves[across]
    split(np.flatnonzero(~real & ~extra & (sizes > 0)), 1, guesses=True)
    return np.append(chosen, -1).astype(np.int32)[parts]


def _facts(edges: _Edges, whole: np.ndarray, halved: np.ndarray) -> np.ndarray:
    """Rows of two detectors, and whether their kinds differ."""
    # At distance 2, a detector's two boundary edges differ by its own kind's observable.
    outer = edges.ends[:, 1] < 0
    difference = np.zeros(len(edges.kinds), np.int64)
    np.bitwise_xor.at(difference, edges.ends[outer, 0], edges.labels[outer])
    difference[np.bincount(edges.ends[outer, 0], minlength=len(difference)) != 2] = 0
    pairs = edges.ends[halved]
    pairs = pairs[difference[pairs[:, 0]] != difference[pairs[:, 1]]]
    differ = np.arange(len(whole) + len(pairs)) >= len(whole)
    return indices(np.column_stack([np.concatenate([edges.ends[whole], pairs]), differ]))


def _roots(kinds: np.ndarray) -> np.ndarray:
    while (kinds != (above := kinds[kinds >> 1] ^ (kinds & 1))).any():
        kinds = above
    return kinds


def remainders(symptoms: Symptoms, unsplit: np.ndarray) -> tuple[Matrix, Matrix]:
    """The edges that would make each unsplit symptom one known edge and one new one.

    Under noise with X and Y but no Z, these are the Z edges.
    """
    small = np.flatnonzero((lengths(symptoms.detectors) <= 2) & (symptoms.odds > 0))
    ends = padded(symptoms.detectors[small], 2)
    degrees = np.bincount(ends[ends >= 0], minlength=symptoms.detectors.shape[1])
    known: dict[tuple[int, ...], list[int]] = {}
    for edge, (a, b) in zip(small.tolist(), ends.tolist(), strict=True):
        known.setdefault((a, b) if b >= 0 else (a,), []).append(edge)
    # A corner qubit's Y looks like an edge, but is then the only one at its Z end.
    corners = small[(ends[:, 1] >= 0) & (degrees[ends].min(axis=1) == 1)]
    wholes, found = np.append(unsplit, corners), []
    tables = padded(symptoms.detectors[wholes], 4).tolist()
    for whole, table in zip(wholes.tolist(), tables, strict=True):
        own = [detector for detector in table if detector >= 0]
        for size in range(max(len(own) - 2, 1), min(len(own), 3)):
            for part in itertools.combinations(own, size):
                rest = tuple(detector for detector in own if detector not in part)
                if rest not in known and (size == 1 or degrees[list(part)].min() > 1):
                    found += [(whole, edge) for edge in known.get(part, ())]
    products = matrix_of_padded(np.array(found, np.int32).reshape(-1, 2), len(symptoms))
    detectors = modulo_two(Matrix(products @ symptoms.detectors))
    return detectors, modulo_two(Matrix(products @ symptoms.observables))


@step
def _root(kinds: np.ndarray, node: int) -> int:
    """Twice a detector's root, plus 1 if the two are of opposite kinds."""
    opposite = 0
    while kinds[node] >> 1 != node:
        kinds[node] = kinds[kinds[node] >> 1] ^ (kinds[node] & 1)
        opposite ^= kinds[node] & 1
        node = kinds[node] >> 1
    return 2 * node + opposite


@step
def _fact(kinds: np.ndarray, a: int, b: int, differ: int, learns: bool) -> float:
    """The cost of a fact about two detectors' kinds. One that is new may be recorded."""
    a, b = _root(kinds, a), _root(kinds, b)
    if a >> 1 == b >> 1:
        return _CONTRADICTION * (a ^ b ^ differ)
    if learns:
        kinds[max(a, b) >> 1] = min(a, b) ^ (max(a, b) & 1) ^ differ
    return _GUESS


@kernel
def _learn_all(edges: _Edges, facts: np.ndarray) -> None:
    for k in range(len(facts)):
        _fact(edges.kinds, facts[k, 0], facts[k, 1], facts[k, 2], True)


@step
def _cost(edges: _Edges, split: np.ndarray, learns: bool) -> float:
    cost, count = 0.0, 0
    while count < len(split) and split[count] >= 0:
        ends = edges.ends[split[count]]
        cost += edges.costs[split[count]]
        if ends[1] >= 0:
            cost += _fact(edges.kinds, ends[0], ends[1], 0, learns)
        count += 1
    if count == 2:
        cost += _fact(edges.kinds, edges.ends[split[0], 0], edges.ends[split[1], 0], 1, learns)
    return cost


@inlined
def _without(edges: _Edges, detectors: np.ndarray, left: int, edge: int) -> int:
    """The detectors that an edge leaves of those in the mask `left`, or −1 if it has another."""
    rest = left & (left - 1)
    if edges.ends[edge, 1] < 0:
        return rest
    for k in range(len(detectors)):
        if detectors[k] == edges.ends[edge, 1] and rest >> k & 1:
            return rest ^ (1 << k)
    return -1


@step
def _search(
    edges: _Edges, detectors: np.ndarray, label: int, least: int, best: np.ndarray
) -> tuple[float, int]:
    """Writes the cheapest split to `best`, and returns its cost and how many are as short."""
    taken, left = edges.taken, edges.left
    lowest, ties, depth, most = 1e300, 0, 0, len(best)
    taken[0], left[0] = edges.starts[detectors[0]] - 1, (1 << len(detectors)) - 1
    for _ in range(MOST_STEPS):
        taken[depth] += 1
        if taken[depth] == edges.starts[detectors[lowest_bit(left[depth])] + 1]:
            if not depth:
                break
            depth -= 1
            label ^= edges.labels[taken[depth]]
            continue
        rest = _without(edges, detectors, left[depth], taken[depth])
        if rest > 0 and depth + 1 < most:
            label ^= edges.labels[taken[depth]]
            depth += 1
            taken[depth], left[depth] = edges.starts[detectors[lowest_bit(rest)]] - 1, rest
        elif rest == 0 and label == edges.labels[taken[depth]] and least <= depth + 1:
            cost = _cost(edges, taken[: depth + 1], False)
            if cost < lowest + _EDGE / 2:
                ties = ties + 1 if cost > lowest - _EDGE / 2 else 1
            if cost < lowest:
                lowest, most = cost, depth + 1 if cost < _EXTRA else most
                for k in range(len(best)):
                    best[k] = taken[k] if k <= depth else -1
    return lowest, ties


@step
def _split_one(
    edges: _Edges, detectors: np.ndarray, label: int, least: int, guesses: bool, split: np.ndarray
) -> None:
    if len(detectors) > 2 * len(split):
        return
    cost, ties = _search(edges, detectors, label, least, split)
    if least == 1 and ties and (cost + _GUESS / 2) % _CONTRADICTION > _GUESS:
        # The split adds to what is known, so it waits for surer ones unless it is the only one.
        if guesses or ties == 1:
            _cost(edges, split, True)
        else:
            split[0] = -1


@kernel
def _split(
    edges: _Edges,
    detectors: Rows,
    labels: np.ndarray,
    symptoms: np.ndarray,
    least: int,
    guesses: bool,
    parts: np.ndarray,
) -> None:
    """Splits each given symptom into `least` edges or more."""
    for k in symptoms:
        _split_one(edges, row(detectors, k), labels[k], least, guesses, parts[k])
