"""Splits faults into edges, by their symptoms alone wherever that is possible."""

import collections
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

#: Sorted detectors, and observables as the bits of an integer.
Symptom = tuple[tuple[int, ...], int]
Split = tuple[Symptom, ...]

#: The search for one fault's edges gives up after this many steps, or on more detectors than this.
MOST_STEPS = 2000
MOST_SEARCHED = 200


class Fault(NamedTuple):
    probability: float
    symptom: Symptom
    suggested: Split = ()  # the parts between the model's `^` separators


def split_faults(faults: list[Fault], name: Callable[[int], str]) -> dict[Symptom, Split]:
    """Finds the edges of every symptom that is uncertain, and of the others if they exist.

    Raises:
        ValueError: A fault cannot be split. `name` describes it, given its position.
    """
    uncertain = [f for f in faults if 0 < f.probability < 1 and f.symptom[0]]
    edges = _Edges(uncertain)
    large = dict.fromkeys(f.symptom for f in uncertain if len(f.symptom[0]) > 2)
    splits = {symptom: edges.split(symptom) for symptom in large}

    # The model's own separators are a last resort: they often cut across X and Z.
    suggested = {
        f.symptom: f.suggested
        for f in uncertain
        if splits.get(f.symptom) == () and all(0 < len(part[0]) <= 2 for part in f.suggested)
    }
    guessed = {s: edges.split_with_remainder(s) for s, split in splits.items() if not split}
    splits |= guessed
    splits |= _split_corners(edges, splits)

    # Under X and Y noise a remainder is a Z edge. In a colour code it would cut a fault in two.
    piece = _pieces([part for split in splits.values() for part in split], edges.nodes)
    for symptom, split in guessed.items():
        if not split or piece[split[0][0][0]] == piece[split[1][0][0]]:
            splits[symptom] = suggested.get(symptom, ())
            if not splits[symptom]:
                position = next(k for k, fault in enumerate(faults) if fault.symptom == symptom)
                raise ValueError(
                    "Expected every fault to split into faults of the model that flip at most two "
                    f"detectors, but {name(position)} does not. Pure Y noise, colour codes and "
                    "general LDPC codes have such faults. Use chromobius for a colour code, and "
                    "BP-OSD (stimbposd or ldpc) for the others."
                )

    known = {part for split in splits.values() for part in split}
    for fault in faults:
        if fault.symptom not in splits:
            split = edges.split(fault.symptom)
            splits[fault.symptom] = split if known.issuperset(split) else ()
    return splits


class _Edges:
    """The faults with one or two detectors, and how likely each is."""

    def __init__(self, faults: list[Fault]) -> None:
        self.nodes = 1 + max((fault.symptom[0][-1] for fault in faults), default=0)
        self.at: dict[tuple[int, ...], dict[int, float]] = {}
        for probability, (detectors, observables), _ in faults:
            if len(detectors) <= 2:
                held = self.at.setdefault(detectors, {})
                held[observables] = held.get(observables, 0) + min(probability, 1 - probability)
        self.degree = collections.Counter(end for ends in self.at for end in ends)
        #: Two-detector faults that are also two boundary edges, as a corner qubit's Y is.
        self.doubtful: dict[Symptom, Split] = {}
        for (*ends,), held in self.at.items():
            if len(ends) == 2 and all((end,) in self.at for end in ends):
                first, second = (self.at[end,] for end in ends)
                for observables, one in itertools.product(held, sorted(first, key=first.__getitem__)):
                    if observables ^ one in second:
                        halves = ((ends[0],), one), ((ends[1],), observables ^ one)
                        self.doubtful[tuple(ends), observables] = halves

    def crosses_kinds(self, symptom: Symptom) -> bool:
        """At distance 2, a detector's two boundary edges differ by its own kind's observable."""
        if symptom not in self.doubtful:
            return False
        first, second = (self.at[end,] for end in symptom[0])
        return {a ^ b for a in first for b in first} != {a ^ b for a in second for b in second}

    def split(self, symptom: Symptom) -> Split:
        """The split into the fewest, surest and likeliest edges, or () if there is none."""
        detectors, observables = symptom
        if len(detectors) > MOST_SEARCHED:
            return ()
        steps = iter(range(MOST_STEPS))
        for most in ((len(detectors) + 1) // 2, len(detectors)):
            found = list(self._splits(detectors, observables, most, steps))
            if found:
                return found[0] if len(found) == 1 else min(found, key=self._rank)
        return ()

    def _splits(
        self, detectors: tuple[int, ...], observables: int, most: int, steps: Iterator[int]
    ) -> Iterator[Split]:
        if len(detectors) <= 2 and most and observables in self.at.get(detectors, ()):
            yield ((detectors, observables),)
        if most < 2 or len(detectors) < 2 or next(steps, None) is None:
            return
        for k in range(len(detectors) - 1, -1, -1):
            ends = (detectors[0], detectors[k]) if k else detectors[:1]
            for own in self.at.get(ends, ()):
                rest = detectors[1:k] + detectors[k + 1 :]
                if len(rest) <= 2 * most - 2:
                    for split in self._splits(rest, observables ^ own, most - 1, steps):
                        yield ((ends, own), *split)

    def _rank(self, split: Split) -> tuple[int, int, int, float]:
        chance = 1.0
        for detectors, observables in split:
            chance *= self.at[detectors][observables]
        doubts = sum(part in self.doubtful for part in split)
        return len(split), sum(map(self.crosses_kinds, split)), doubts, -chance

    def split_with_remainder(self, symptom: Symptom) -> Split:
        """One known edge and a new one, or () if there is no such split."""
        detectors, observables = symptom
        found = []
        for size in (1, 2) if len(detectors) <= 4 else ():
            for ends in itertools.combinations(detectors, size):
                rest = tuple(d for d in detectors if d not in ends)
                # A corner qubit's Y looks like an edge, but it is the only one at one of its ends.
                for own, chance in self.at.get(ends, {}).items() if 0 < len(rest) <= 2 else ():
                    rank = min(self.degree[end] for end in ends) > 1, size, chance
                    found.append((rank, ((ends, own), (rest, observables ^ own))))
        return max(found)[1] if found else ()


def _pieces(parts: list[Symptom], nodes: int) -> list[int]:
    """Each detector's connected piece. The boundary joins none."""
    a, b = np.array([ends for ends, _ in parts if len(ends) == 2], np.int32).reshape(-1, 2).T
    links = scipy.sparse.coo_array((np.ones(len(a)), (a, b)), shape=(nodes, nodes))
    return csgraph.connected_components(links, directed=False)[1].tolist()


def _split_corners(edges: _Edges, splits: dict[Symptom, Split]) -> dict[Symptom, Split]:
    """Splits the small faults: each is one edge, unless it joins an X piece to a Z piece.

    The two are told apart by the larger faults, whose edges lie one in each.
    """
    small = [(ends, observables) for ends, held in edges.at.items() for observables in held]
    found: dict[Symptom, Split] = {symptom: (symptom,) for symptom in small}
    used = {part for split in splits.values() for part in split}
    unused = [symptom for symptom in small if len(symptom[0]) == 2 and symptom not in used]
    found |= {s: edges.doubtful[s] for s in unused if edges.crosses_kinds(s)}
    sure = list(used)
    for _ in range(2):
        piece = _pieces(sure, edges.nodes)
        coupled = {frozenset(piece[ends[0]] for ends, _ in split) for split in splits.values()}
        for symptom in unused:
            joined = frozenset(piece[end] for end in symptom[0])
            if len(joined) == 2 and joined in coupled:
                halves = edges.doubtful.get(symptom) or edges.split_with_remainder(symptom)
                found[symptom] = halves or (symptom,)
        sure += [s for s in unused if len(found[s]) == 1 and s not in edges.doubtful]
    return found
