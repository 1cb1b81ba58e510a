"""What the faults' rates say about the way to decode, for a model or for one shot."""

import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.noise import add_flip, typical_of
from sinter_dilution._graph.splitting.splits import MOST_OUTWEIGHING, OUTWEIGHS
from sinter_dilution._lanes.bits import copy, fill
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import indices
from sinter_dilution._priors.changes import Changes, odds_of

#: A Y *dominates* a qubit if it is this many times likelier than the X and the Z together.
DOMINATES = 2.0
#: A lattice's rungs look for X and Z strings. They lose to the general ones where dominating Ys
#: have more than this share of the odds.
MOST_YS = 1 / 3
#: A lattice's rungs miss the ways around an edge with under this share of the largest odds.
CLOSED = 1e-14
#: A fault with larger odds than this counts as erased.
ERASED_ODDS = 0.5


class Verdict(NamedTuple):
    """For each shot, the typical weight of a fault in nats, and whether the layout suits it."""

    typical: np.ndarray
    suits: np.ndarray


class Assessor(Record):
    """Judges rates for one layout: a lattice, or else a graph whose joints are decoded as parts.

    Attributes:
        holes: Whether each variable is there only to complete a lattice.
        weights, odds: The sizes of the weights of the model's faults, and their odds.
    """

    fault_terms: np.ndarray
    joints: np.ndarray
    is_lattice: bool
    holes: np.ndarray
    weights: np.ndarray
    odds: np.ndarray

    @staticmethod
    def of(graph: Graph, weights: np.ndarray, holes: np.ndarray | None) -> "Assessor":
        """A graph that is no lattice has None for its holes."""
        terms, joints, sizes = indices(graph.fault_terms), indices(graph.joints), abs(weights)
        marked = np.zeros(graph.num_variables, np.bool_) if holes is None else holes
        return Assessor(terms, joints, holes is not None, marked, sizes, np.exp(-sizes))

    def memory(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The working memory of `assess`."""
        odds, alone = np.empty(len(self.holes) + len(self.joints)), np.empty(len(self.holes))
        return np.zeros(len(self.odds), np.bool_), odds, alone, np.empty(4)

    def usual(self) -> Verdict:
        """The verdict on one shot that has the model's own rates."""
        return self.verdict(Changes.none(1))

    def verdict(self, changes: Changes) -> Verdict:
        typical, suits = np.empty(len(changes)), np.empty(len(changes), np.bool_)
        assess(self, changes, *self.memory(), typical, suits)
        return Verdict(typical, suits)


@step
def _add_odds(
    assessor: Assessor,
    changes: Changes,
    shot: int,
    changed: np.ndarray,
    odds: np.ndarray,
    sums: np.ndarray,
) -> float:
    """Adds up the odds of each term, roughly, and returns the typical weight."""
    fill(sums, 0)
    fill(odds, 0)
    for k in range(changes.starts[shot], changes.starts[shot + 1]):
        own, term = odds_of(changes.rates[k]), assessor.fault_terms[changes.faults[k]]
        changed[changes.faults[k]] = True
        if own > 0 and term >= 0:
            odds[term] += own
            add_flip(sums, own, -math.log(own))
    for fault in range(len(changed)):
        own, term = assessor.odds[fault], assessor.fault_terms[fault]
        if own > 0 and term >= 0 and not changed[fault]:
            odds[term] += own
            add_flip(sums, own, assessor.weights[fault])
        changed[fault] = False
    return typical_of(sums)


@kernel
def assess(
    assessor: Assessor,
    changes: Changes,
    changed: np.ndarray,
    odds: np.ndarray,
    alone: np.ndarray,
    sums: np.ndarray,
    typical: np.ndarray,
    suits: np.ndarray,
) -> None:
    count = len(assessor.holes)
    for shot in range(len(typical)):
        typical[shot] = _add_odds(assessor, changes, shot, changed, odds, sums)
        copy(odds[:count], alone)
        total = most = outweighing = dominating = 0.0
        for own in odds:
            total, most = total + own, max(most, own)
        for joint in range(len(assessor.joints)):
            own, least = odds[count + joint], np.inf
            for part in assessor.joints[joint]:
                least = min(least, odds[part]) if part >= 0 else least
            x, z = assessor.joints[joint, 0], assessor.joints[joint, 1]
            outweighing += own * (own > OUTWEIGHS * least)
            # Two erased joints can cancel a part, and what is left must not be impossible.
            outweighing += math.inf if own > ERASED_ODDS and least < CLOSED else 0.0
            dominating += own * (own > DOMINATES * (odds[x] + odds[z]))
            alone[x] += own * odds[z]
            alone[z] += own * odds[x]
        if not assessor.is_lattice:
            suits[shot] = outweighing <= MOST_OUTWEIGHING * total
            continue
        suits[shot] = dominating <= MOST_YS * total
        for variable in range(count):
            if alone[variable] < CLOSED * most and not assessor.holes[variable]:
                suits[shot] = False
