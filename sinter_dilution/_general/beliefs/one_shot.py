"""Min-sum on one shot. It gives exactly the beliefs that `minsum.py` does for a block."""

import dataclasses

import numpy as np

from sinter_dilution._general.beliefs.groups import WIDTH, Groups, build_groups
from sinter_dilution._general.beliefs.minsum import (
    CODES,
    MAX_MESSAGE,
    Block,
    Checks,
    build_block,
    final_belief,
    share_of,
    update_check,
    varied,
)
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import bit_sets, copy, fill, lowest_bit, set_bits
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import copy_long, load_run, store_run
from sinter_dilution._lanes.vectors import (
    LANES,
    below,
    high_product,
    load,
    maximum,
    minimum,
    store,
    vector_rows,
    widened,
)
from sinter_dilution._model.sparse import row

_SURE = 127


class Layout(Record):
    wiring: Wiring
    groups: Groups
    checks: Checks  # The checks' settings, with a group of checks in the place of each check.
    weights: np.ndarray
    limits: np.ndarray  # A fault whose parts all cost this much makes none of them cheaper.
    always: np.ndarray  # The bit set of the faults of three or more parts that have no such limit.


class OneShot(Record):
    """Working memory. Arrays over the variables are padded to whole runs."""

    layout: Layout
    block: Block  # It holds the groups' events, messages and beliefs.
    beliefs: np.ndarray  # The block's beliefs as one row, with the variables' before the slots'.
    bytes: np.ndarray  # A view of the beliefs as uint8.
    words: np.ndarray  # A view of the beliefs as int32.
    priors: np.ndarray
    fresh: np.ndarray  # The priors for the next sweep.
    costs: np.ndarray
    lowest: np.ndarray
    due: np.ndarray  # The bit set of the faults of three or more parts that must be priced.
    listed: np.ndarray
    means: np.ndarray  # The final beliefs, as (variables, 1).


def lay_out(wiring: Wiring, checks: Checks, weights: np.ndarray) -> Layout:
    count = wiring.num_variables
    groups, size = build_groups(checks.variables, count), (count // LANES + 1) * LANES
    limits, always = _find_limits(wiring, weights, size)
    checks = dataclasses.replace(checks, variables=groups.rows)
    return Layout(wiring, groups, checks, np.pad(weights, (0, LANES)), limits, always)


def build_one_shot(layout: Layout, means: np.ndarray) -> OneShot:
    size, rows = len(layout.limits), layout.groups.rows
    block = build_block(0, len(rows.starts), len(rows.values))
    beliefs = vector_rows(size // LANES + len(rows.values), np.int8)
    priors, fresh, costs, lowest = np.zeros((4, size), np.int8)
    return OneShot(
        layout=layout,
        block=dataclasses.replace(block, beliefs=beliefs),
        beliefs=beliefs.ravel(),
        bytes=beliefs.ravel().view(np.uint8),
        words=beliefs.ravel().view(np.int32),
        priors=priors,
        fresh=fresh,
        costs=costs,
        lowest=lowest,
        due=np.zeros_like(layout.always),
        listed=np.zeros(len(layout.wiring.groups), np.int32),
        means=means,
    )


def _find_limits(wiring: Wiring, weights: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    count, partners, present = wiring.num_variables, wiring.partners, wiring.groups >= 0
    pairs, joints = np.split(weights[count : wiring.marginals.start], [len(partners.values)])
    limits = np.full(size, -_SURE - 1, np.int8)
    owners = wiring.owners
    np.maximum.at(limits, owners, weights[partners.values] - pairs)
    # For a larger fault to help one part, some other part must cost less than an even share of
    # the gain. A total that saturates can also help, if a cost is negative or a part very heavy.
    heaviest, parts = (weights[wiring.groups] * present).max(axis=1, initial=0), present.sum(axis=1)
    shares = np.maximum(np.ceil((heaviest - joints) / (parts - 1)), 0).astype(np.int8)
    always = heaviest > _SURE - MAX_MESSAGE
    shares[always] = -_SURE - 1
    np.maximum.at(limits, wiring.groups[present], np.repeat(shares, parts))
    return limits, bit_sets(always[None])[0]


@inlined
def _move(single: OneShot, moves: np.ndarray) -> None:
    beliefs = single.bytes
    for k in range(0, len(moves), 1 + WIDTH):
        low = beliefs[moves[k + 1]] | beliefs[moves[k + 2]] << 8
        single.words[moves[k]] = low | beliefs[moves[k + 3]] << 16 | beliefs[moves[k + 4]] << 24


@step
def _update_checks(single: OneShot, backward: int) -> None:
    count, single.beliefs[len(single.priors) - 1] = len(single.layout.groups.rows.starts) - 1, _SURE
    for turn in range(count + 1):
        _move(single, row(single.layout.groups.moves, backward * (count + 1) + turn))
        if turn < count:
            update_check(single.layout.checks, single.block, count - 1 - turn if backward else turn)


@step
def _start(single: OneShot, events: np.ndarray) -> None:
    """A slot with no variable stays so sure of no flip that its check ignores it."""
    block = single.block
    for k in range(len(block.messages)):
        store(block.messages, k, 0)
    fill(single.beliefs, _SURE)
    fill(block.syndrome, 0)
    for event in events:
        seat = single.layout.groups.seats[event]
        block.syndrome[seat // LANES] |= 1 << (seat % LANES)


@inlined
def _saturated(value: int) -> int:
    return max(min(value, _SURE), -_SURE - 1)


@inlined
def _price_joint(single: OneShot, joint: int) -> None:
    wiring, costs, fresh = single.layout.wiring, single.costs, single.fresh
    total = single.layout.weights[len(wiring.labels) + len(wiring.partners.values) + joint]
    for variable in wiring.groups[joint]:
        total = _saturated(total + (costs[variable] if variable >= 0 else 0))
    for variable in wiring.groups[joint]:
        if variable >= 0:
            fresh[variable] = min(fresh[variable], _saturated(total - costs[variable]))


@step
def _find_cheapest(single: OneShot) -> None:
    """Writes each variable's cheapest fault. Few variables cost little enough to matter to it."""
    wiring, weights, costs, fresh = (
        single.layout.wiring,
        single.layout.weights,
        single.costs,
        single.fresh,
    )
    count, partners, due = len(wiring.labels), wiring.partners, single.due
    copy_long(weights[: len(fresh)], fresh)
    copy(single.layout.always, due)
    for first in range(0, count, LANES):
        cheap = below(load_run(costs, first), load_run(single.layout.limits, first))
        while cheap:
            variable = first + lowest_bit(cheap)
            cheap &= cheap - 1
            for k in range(partners.starts[variable], partners.starts[variable + 1]):
                other = partners.values[k]
                fresh[other] = min(fresh[other], weights[count + k] + costs[variable])
            if len(wiring.groups):
                for joint in row(wiring.memberships, variable):
                    due[joint >> 6] |= 1 << (joint & 63)
    for joint in set_bits(due, single.listed):
        _price_joint(single, joint)


@step
def _set_priors(single: OneShot, seed: int, fresh: np.ndarray, started: bool) -> None:
    for first in range(0, len(single.priors), LANES):
        prior = belief = load_run(fresh, first)
        if seed:
            codes = load_run(single.layout.checks.codes, first & (CODES - 1))
            prior = belief = varied(single.layout.checks, prior, codes * seed)
        if started:
            belief = load_run(single.beliefs, first) + (prior - load_run(single.priors, first))
        store_run(single.priors, first, prior)
        store_run(single.beliefs, first, belief)


@step
def _note_beliefs(single: OneShot, marginals: np.ndarray, started: bool, ends: bool) -> None:
    for first in range(0, len(single.priors), LANES):
        belief = lowest = load_run(single.beliefs, first)
        mean = high_product(widened(belief), load(single.block.share, 0))
        if started:
            mean += load_run(single.means, first)
            lowest = minimum(belief, load_run(single.lowest, first))
        weight = load_run(marginals, first)
        store_run(single.means, first, final_belief(mean, lowest, weight) if ends else mean)
        store_run(single.lowest, first, lowest)
        cost = maximum(belief - load_run(single.priors, first), -weight)
        store_run(single.costs, first, minimum(cost, MAX_MESSAGE))


@step
def sweep_one_shot(single: OneShot, events: np.ndarray, sweeps: int, seed: int) -> None:
    wiring = single.layout.wiring
    joints = len(wiring.partners.values) + len(wiring.groups)
    marginals = single.layout.weights[len(wiring.labels) + joints :]
    _start(single, events)
    store(single.block.share, 0, share_of(sweeps))
    _set_priors(single, seed, marginals, False)
    for done in range(sweeps):
        if done and joints:
            _find_cheapest(single)
            _set_priors(single, seed, single.fresh, True)
        _update_checks(single, (done + (seed != 0)) & 1)
        _note_beliefs(single, marginals, done > 0, done + 1 == sweeps)
