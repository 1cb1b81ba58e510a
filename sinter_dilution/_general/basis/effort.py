"""How far a search looks, and when a shot is in doubt."""

import numpy as np

from sinter_dilution._lanes.jit import inlined
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.noise import Level
from sinter_dilution._model.wiring import NAT

#: A logical cycle of up to this many variables leaves further members nothing to find.
SHORT = 3
#: A gap g is reported as g / (1 + k g). These are fitted to counts of mistakes: the factor in k,
#: the largest k, and the least share of a gap that is kept.
MISSED = 0.044
MOST_MISSED = 0.11
LEAST_TRUST = 0.6

#: Columns of a shot's findings: its longest rival, what its last descent gained, its cycles,
#: whether it is *strained* (so sparse, with so unlikely a correction, that its strings are long),
#: and its detection events if its graph is a hypergraph.
LENGTH, GAIN, CYCLES, STRAINED, EVENTS = range(5)


class Reach(Record):
    """How much of the graph a search keeps.

    Once the syndrome can be solved, variables are kept while their beliefs are under `belief`, up
    to `least` + `per_event` × (detection events) of them.
    """

    belief: float  # in typical weights
    least: int
    per_event: int
    rivals: float  # in nats: a class that is heavier by more is not followed


class Doubt(Record):
    """When a shot gets another member. Gaps and gains are in nats."""

    gap: float  # always, if the gap is smaller
    per_variable: float  # or if (gap + 1) × votes is under this times the rival's length
    gain: float  # or if descent gained more than this times votes², since beliefs were then poor
    patience: int  # with no classes to tell apart, until this many members have changed nothing


def calibrated(odds: np.ndarray, findings: np.ndarray, level: Level) -> np.ndarray:
    """Raises the odds of a mistake by what searches are seen to miss.

    A search misses more if rivals are long and events dense, and that weighs most in large gaps.
    """
    lengths = np.maximum(findings[:, LENGTH] - SHORT, 0)
    missed = np.minimum(MISSED * level.density * level.degree * lengths, MOST_MISSED)
    gaps = -np.log(np.clip(odds, 1e-300, 1))
    return np.where(odds > 0, np.exp(-gaps * np.maximum(1 / (1 + missed * gaps), LEAST_TRUST)), 0)


@inlined
def is_close(doubt: Doubt, gap: int, votes: int, length: int) -> bool:
    in_nats = max(gap, 0) / NAT
    return in_nats < doubt.gap or (in_nats + 1) * votes <= doubt.per_variable * (length - SHORT)
