"""Splits faults into edges, by their symptoms alone wherever that is possible.

A fault with one or two detectors is an edge, with one exception: a corner qubit's Y flips one X
detector and one Z detector, and is two boundary edges. Larger faults tell the two kinds apart,
since each splits into one edge of either kind.
"""

import collections
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from sinter_dilution._model.kinds import Kinds

#: Sorted detectors, and observables as the bits of an integer.
Symptom = tuple[tuple[int, ...], int]
Split = tuple[Symptom, ...]

#: The search for one fault's edges gives up after this many steps, or on more detectors than this.
MOST_STEPS = 2000
MOST_SEARCHED = 200


class Fault(NamedTuple):
    probability: float
    symptom: Symptom


class Source(Protocol):
    """What is looked up, by a fault's position, only if the fault is hard to split."""

    def name(self, position: int) -> str: ...

    def suggested(self, position: int) -> Split:
        """The parts that the model gives for the fault, if any."""


def split_faults(faults: list[Fault], source: Source) -> dict[Symptom, Split]:
    """Finds the edges of every symptom that is uncertain, and of the others if they exist.

    Raises:
        ValueError: A fault cannot be split.
    """
    uncertain = [f for f in faults if 0 < f.probability < 1 and f.symptom[0]]
    edges = _Edges(uncertain)
    large = sorted({f.symptom for f in uncertain if len(f.symptom[0]) > 2})
    choices = {symptom: edges.splits(symptom) for symptom in large}
    guessed = [symptom for symptom, found in choices.items() if not found]
    choices |= {symptom: edges.splits_with_remainder(symptom) for symptom in guessed}
    splits = edges.settle(choices)

    # The model's own separators are a last resort: they often cut across X and Z.
    positions = collections.defaultdict(list)
    for position, fault in enumerate(faults if guessed else ()):
        positions[fault.symptom].append(position)
    for symptom in guessed:
        split = splits[symptom]
        # Under X and Y noise a remainder is a Z edge. In a colour code it would be half a fault.
        if not (split and edges.keeps_kinds and edges.kinds.differ(split[0][0][0], split[1][0][0])):
            suggested = map(source.suggested, positions[symptom])
            usable = (parts for parts in suggested if all(len(ends) <= 2 for ends, _ in parts))
            splits[symptom] = max(usable, default=())
            if not splits[symptom]:
                raise ValueError(
                    "Expected every fault to split into faults of the model that flip at most two "
                    f"detectors, but {source.name(positions[symptom][0])} does not. Pure Y noise, "
                    "colour codes and general LDPC codes have such faults. Use chromobius for a "
                    "colour code, and BP-OSD (stimbposd or ldpc) for the others."
                )

    known = {part for split in splits.values() for part in split}
    for fault in faults:
        if fault.symptom not in splits:
            found = (split for split in edges.splits(fault.symptom) if known.issuperset(split))
            splits[fault.symptom] = next(found, ())
    return splits


class _Edges:
    """The faults with one or two detectors, and what is known about their detectors' kinds.

    Attributes:
        keeps_kinds: Whether every edge that was settled joins detectors of one kind.
    """

    def __init__(self, faults: list[Fault]) -> None:
        self.kinds = Kinds(1 + max((fault.symptom[0][-1] for fault in faults), default=0))
        self.keeps_kinds = True
        self._at: dict[tuple[int, ...], dict[int, float]] = {}
        for (ends, observables), p in sorted((f[1], f[0]) for f in faults if len(f[1][0]) <= 2):
            held = self._at.setdefault(ends, {})
            held[observables] = held.get(observables, 0) + min(p, 1 - p)
        self._degree = collections.Counter(itertools.chain.from_iterable(self._at))

    def splits(self, symptom: Symptom) -> list[Split]:
        """The splits into as few edges as the detectors allow, or failing that into any."""
        detectors, observables = symptom
        steps = iter(range(MOST_STEPS if len(detectors) <= MOST_SEARCHED else 0))
        for most in ((len(detectors) + 1) // 2, len(detectors)):
            found = list(self._splits(detectors, observables, most, steps))
            if found:
                return found
        return []

    def _splits(
        self, detectors: tuple[int, ...], observables: int, most: int, steps: Iterator[int]
    ) -> Iterator[Split]:
        if observables in self._at.get(detectors, ()):
            yield ((detectors, observables),)
        if most < 2 or len(detectors) < 2 or next(steps, None) is None:
            return
        for k in range(len(detectors)):
            ends = (detectors[0], detectors[k]) if k else detectors[:1]
            for own in self._at.get(ends, ()):
                rest = detectors[1:k] + detectors[k + 1 :]
                if len(rest) <= 2 * most - 2:
                    for split in self._splits(rest, observables ^ own, most - 1, steps):
                        yield ((ends, own), *split)

    def splits_with_remainder(self, symptom: Symptom) -> list[Split]:
        """The splits into one known edge and a new one."""
        detectors, observables = symptom
        found: list[Split] = []
        for size in range(max(len(detectors) - 2, 1), min(len(detectors), 3)):
            for ends in itertools.combinations(detectors, size):
                rest = tuple(d for d in detectors if d not in ends)
                # A corner qubit's Y looks like an edge, but is then the only one at its Z end.
                plain = size == 1 or min(self._degree[end] for end in ends) > 1
                if plain and rest not in self._at:
                    found += [
                        ((ends, own), (rest, observables ^ own)) for own in self._at.get(ends, ())
                    ]
        return found

    def settle(self, choices: dict[Symptom, list[Split]]) -> dict[Symptom, Split]:
        """Picks each large fault's split and splits the small ones, from the surest facts down."""
        small = [(ends, observables) for ends, held in self._at.items() for observables in held]
        halves = {symptom: self._halves(symptom) for symptom in small if len(symptom[0]) == 2}
        for (a, b), _ in filter(halves.get, halves):
            # At distance 2, a detector's two boundary edges differ by its own kind's observable.
            if self._differences(a) != self._differences(b):
                self.kinds.learn(a, b, True)
        splits = {symptom: found[0] for symptom, found in choices.items() if len(found) == 1}
        for split in splits.values():
            self._learn(split)
        for (a, b), _ in itertools.filterfalse(halves.get, halves):
            self.kinds.learn(a, b, False)

        def unknowns(symptom: Symptom) -> tuple[int, ...]:
            return min(map(self._rank, choices[symptom]), default=(0, 0, 0, 0.0))[:3]

        for symptom in sorted((s for s in choices if s not in splits), key=unknowns):
            splits[symptom] = min(choices[symptom], key=self._rank, default=())
            self._learn(splits[symptom])

        used = {part for split in splits.values() for part in split}
        for symptom in small:
            splits[symptom] = (symptom,)
            if len(symptom[0]) == 2 and self.kinds.differ(*symptom[0]):
                if halves[symptom] and symptom not in used:
                    splits[symptom] = halves[symptom]
                else:
                    self.keeps_kinds = False
        return splits

    def _halves(self, symptom: Symptom) -> Split:
        """A two-detector fault as two boundary edges, if it may be that."""
        (a, b), _ = symptom
        if (a,) not in self._at and (b,) not in self._at:
            return ()
        found: list[Split] = [
            split for split in self._splits(*symptom, 2, iter([0])) if len(split) == 2
        ]
        if not found and 1 in (self._degree[a], self._degree[b]):
            found = self.splits_with_remainder(symptom)
        return max(found, key=self._chance, default=())

    def _differences(self, node: int) -> set[int]:
        held = self._at.get((node,), ())
        return {first ^ second for first, second in itertools.combinations(held, 2)}

    def _learn(self, split: Split) -> None:
        for ends, _ in split:
            self.kinds.learn(ends[0], ends[-1], False)
        if len(split) == 2:
            self.kinds.learn(split[0][0][0], split[1][0][0], True)

    def _chance(self, split: Split) -> float:
        return math.prod(self._at.get(ends, {}).get(own, 1.0) for ends, own in split)

    def _rank(self, split: Split) -> tuple[int, int, int, float]:
        """Fewer edges first, then those that fit the kinds that are known, then likelier ones."""
        facts = [self.kinds.differ(ends[0], ends[-1]) for ends, _ in split]
        if len(split) == 2:
            differ = self.kinds.differ(split[0][0][0], split[1][0][0])
            facts.append(None if differ is None else not differ)
        return len(split), facts.count(True), facts.count(None), -self._chance(split)
