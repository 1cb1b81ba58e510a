"""Splits a model by the bases of its detectors, as the users of BP-OSD and BP-LSD do by hand.

A *side* is the detectors of one basis, with the observables that they protect. A model does not say
which basis a detector has, but in a CSS circuit a fault that fires both sides is two other faults
side by side. Like `faults.py`, this shares no code with the decoder.
"""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable

from scipy.cluster.hierarchy import DisjointSet

from sinter_dilution._study.decoders.faults import Symptom

Faults = dict[Symptom, float]


def by_basis(faults: Faults) -> list[Faults]:
    """The faults as each side with observables sees them. A model with no sides stays whole."""
    groups = DisjointSet({detector for detectors, _ in faults for detector in detectors})
    _join_unsplit(groups, faults)
    _join_fragments(groups, faults)
    owners = _join_observed(groups, faults)
    sides: dict[int, Faults] = {groups[owner]: {} for owner in owners.values()}
    for (detectors, observables), p in faults.items():
        parts = _parts(groups, detectors)
        if any(k not in owners or groups[owners[k]] not in parts for k in observables):
            # One side alone would miss this fault, though it flips that side's observable.
            return [faults]
        for name in parts.keys() & sides.keys():
            seen = parts[name], frozenset(k for k in observables if groups[owners[k]] == name)
            q = sides[name].get(seen, 0.0)
            sides[name][seen] = p + q - 2 * p * q
    return list(sides.values()) or [faults]


def has_two_sides(faults: Faults) -> bool:
    """Whether `by_basis` leaves out anything that a fault does."""
    return {symptom for side in by_basis(faults) for symptom in side} != faults.keys()


def _parts(groups: DisjointSet, detectors: frozenset[int]) -> dict[int, frozenset[int]]:
    parts = defaultdict(list)
    for detector in detectors:
        parts[groups[detector]].append(detector)
    return {name: frozenset(part) for name, part in parts.items()}


def _join(groups: DisjointSet, detectors: Iterable[int]) -> None:
    for first, second in itertools.pairwise(detectors):
        groups.merge(first, second)


def _join_unsplit(groups: DisjointSet, faults: Faults) -> None:
    """Joins the detectors of each fault, smallest first, unless its parts are faults themselves."""
    # Of faults with the same detectors, the likeliest comes last and is kept.
    flips = dict(sorted(faults, key=faults.__getitem__))
    for detectors in sorted(flips, key=len):
        parts = _parts(groups, detectors).values()
        splits = all(part in flips for part in parts)
        if not splits or flips[detectors] != functools.reduce(
            operator.xor, (flips[part] for part in parts)
        ):
            _join(groups, detectors)


def _join_fragments(groups: DisjointSet, faults: Faults) -> None:
    """Joins what falls apart in a small code, where an edge is also two edges to the boundary.

    A Y on a corner looks the same, so groups stay apart if some larger fault has a part in each.
    """
    apart = {
        frozenset(parts)
        for detectors, _ in faults
        if len(detectors) > 2 and len(parts := _parts(groups, detectors)) == 2
    }
    for detectors, _ in sorted(faults, key=faults.__getitem__, reverse=True):
        names = frozenset(groups[detector] for detector in detectors)
        if len(detectors) == len(names) == 2 and names not in apart:
            _join(groups, detectors)
            apart = {frozenset(groups[name] for name in pair) for pair in apart}


def _join_observed(groups: DisjointSet, faults: Faults) -> dict[int, int]:
    """Joins the groups whose own faults flip one observable, and gives a detector for each."""
    own = [symptom for symptom in faults if len(_parts(groups, symptom[0])) == 1]
    owners: dict[int, int] = {}
    for detectors, observables in own:
        for k in observables:
            groups.merge(owners.setdefault(k, min(detectors)), min(detectors))
    return owners
