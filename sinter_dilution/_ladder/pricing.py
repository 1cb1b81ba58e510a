"""The true weight of flipping variables in one shot's correction.

A correction's odds are the sum, over all ways to cover its variables with faults that share none,
of the product of those faults' odds. So its weight is that of its variables alone, less what its
joints save.
"""

import math

import numpy as np

from sinter_dilution._graph.wiring import NAT, Wiring, table_of
from sinter_dilution._lanes.bits import get, set_bits_between, toggle
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import row

#: Overlapping joints are followed up to this many, nearest first, and this many covers are summed.
MOST_JOINTS = 12
MOST_COVERS = 64
#: Couplings are clipped to this many nats in a sum of covers, so that no product overflows.
STRONGEST = 100.0

_scratch = Scratch()


class Covers(Record):
    """Working memory. A set of the variables that were met is a mask of their places."""

    met: np.ndarray
    joints: np.ndarray  # The mask of each joint's variables, and its coupling, as (joints, 2).
    taken: np.ndarray  # For each cover, the mask of the variables that its joints take.
    odds: np.ndarray


def build_covers() -> Covers:
    return Covers(
        met=np.zeros(64, np.int32),
        joints=np.zeros((MOST_JOINTS, 2), np.int64),
        taken=np.zeros(MOST_COVERS, np.int64),
        odds=np.ones(MOST_COVERS),
    )


@inlined
def _place(met: np.ndarray, count: int, variable: int) -> int:
    """A variable's place among the `count` that were met. A new one is put at the end."""
    met[count] = variable
    place = 0
    while met[place] != variable:
        place += 1
    return place


@inlined
def completes(wiring: Wiring, bits: np.ndarray, group: int, variable: int) -> bool:
    """Whether all of a group's other variables are flipped."""
    for other in wiring.groups[group]:
        if other >= 0 and other != variable and not get(bits, other):
            return False
    return True


@step
def _sum_covers(covers: Covers, count: int) -> int:
    """The log of the odds of all covers, over those in which no joint takes the first variable."""
    size, total, without = 1, 1.0, 1.0
    for k in range(count):
        joint = covers.joints[k, 0]
        gain = math.exp(min(covers.joints[k, 1] / NAT, STRONGEST)) - 1
        for cover in range(size):
            if not covers.taken[cover] & joint and size < MOST_COVERS:
                taken, odds = covers.taken[cover] | joint, covers.odds[cover] * gain
                covers.taken[size], covers.odds[size] = taken, odds
                total += odds
                without += odds * (~taken & 1)
                size += 1
    return int(NAT * math.log(total / without) + 0.5)


@step
def _saving(
    wiring: Wiring, table: np.ndarray, bits: np.ndarray, variable: int, covers: Covers
) -> int:
    """How much more the joints around a variable save with it than without it."""
    met, joints, partners = covers.met, covers.joints, wiring.partners
    couplings = table[len(wiring.labels) :]
    met[0] = variable
    size, count, turn = 1, 0, 0
    while turn < size:
        for k in range(partners.starts[met[turn]], partners.starts[met[turn] + 1]):
            if get(bits, partners.values[k]) and count < MOST_JOINTS:
                place = _place(met, size, partners.values[k])
                if place > turn:
                    joints[count, 0], joints[count, 1] = 1 << turn | 1 << place, couplings[k]
                    size += place == size
                    count += 1
        for group in row(wiring.memberships, met[turn]):
            if count < MOST_JOINTS and size < 50 and completes(wiring, bits, group, met[turn]):
                joint = 0
                for other in wiring.groups[group]:
                    if other >= 0:
                        place = _place(met, size, other)
                        size += place == size
                        joint |= 1 << place
                # A joint counts once, from the first of its variables.
                if not joint & ((1 << turn) - 1):
                    joints[count, 0] = joint
                    joints[count, 1] = couplings[len(partners.values) + group]
                    count += 1
        turn += 1
    if count < 2:
        return joints[0, 1] * count
    return _sum_covers(covers, count)


@step
def flip(
    wiring: Wiring, table: np.ndarray, bits: np.ndarray, variables: np.ndarray, covers: Covers
) -> int:
    """Flips variables in a correction, and returns the change in its weight."""
    starts, partners = wiring.partners.starts, wiring.partners.values
    change = 0
    for variable in variables:
        price, first = table[variable], starts[variable]
        degree = starts[variable + 1] - first + len(wiring.groups)
        if degree == 1 and not len(wiring.groups):
            degree = starts[partners[first] + 1] - starts[partners[first]] - 1
            if degree == 0:
                # A qubit, whose two edges have no other partner: no search, and no branch to miss.
                price -= table[len(wiring.labels) + first] * get(bits, partners[first])
        if degree:
            price -= _saving(wiring, table, bits, variable, covers)
        change += price * (1 - 2 * get(bits, variable))
        toggle(bits, variable)
    return change


def weigh(wiring: Wiring, tables: np.ndarray, corrections: np.ndarray) -> np.ndarray:
    """The weight of the variables in each bit set, in nats."""
    totals, listed = (
        np.zeros(len(corrections), np.int64),
        np.empty(len(wiring.labels) + 1, np.int32),
    )
    bits, covers = np.array(corrections, order="C"), _scratch.get(build_covers)
    _weigh(wiring, tables, bits, listed, covers, totals)
    return totals / NAT


@kernel
def _weigh(
    wiring: Wiring,
    tables: np.ndarray,
    bits: np.ndarray,
    listed: np.ndarray,
    covers: Covers,
    totals: np.ndarray,
) -> None:
    for shot in range(len(bits)):
        variables = set_bits_between(bits[shot], 0, len(wiring.labels), listed)
        totals[shot] = -flip(wiring, table_of(tables, shot), bits[shot], variables, covers)
