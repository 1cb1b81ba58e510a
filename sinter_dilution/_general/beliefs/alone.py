"""Min-sum on one shot. It gives exactly the beliefs that `minsum.py` does for a block."""

import dataclasses

import numpy as np

from sinter_dilution._general.beliefs.groups import WIDTH, Groups, build_groups
from sinter_dilution._general.beliefs.minsum import (
    FACTORS,
    WIDENING,
    Block,
    Checks,
    Member,
    build_block,
    update_check,
)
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
    times,
    vector_rows,
    widened,
)
from sinter_dilution._model.sparse import row
from sinter_dilution._model.wiring import Wiring

_SURE = 127


class Alone(Record):
    """Arrays over the variables are padded to whole runs."""

    wiring: Wiring
    groups: Groups
    checks: Checks  # with a group in the place of each check
    weights: np.ndarray
    limits: np.ndarray  # a fault whose parts all cost this much makes none of them cheaper
    always: np.ndarray  # a bit set of the faults of three or more parts that have no such limit
    # The rest is working memory.
    block: Block  # for the groups' events, messages and beliefs
    beliefs: np.ndarray  # the block's, flat: the variables' and then the slots'
    bytes: np.ndarray  # the same as uint8
    words: np.ndarray  # and as int32
    priors: np.ndarray
    fresh: np.ndarray  # the next priors
    costs: np.ndarray
    due: np.ndarray  # a bit set of the faults of three or more parts to price
    listed: np.ndarray
    means: np.ndarray  # a single column


def build_alone(wiring: Wiring, checks: Checks, weights: np.ndarray) -> Alone:
    count = wiring.num_variables
    groups, size = build_groups(checks.variables, count), (count // LANES + 1) * LANES
    slots = len(groups.rows.values)
    block = build_block(0, len(groups.rows.starts), slots)
    block = dataclasses.replace(block, beliefs=vector_rows(size // LANES + slots, np.int8))
    limits, always = _find_limits(wiring, weights, checks.loudest, size)
    priors, fresh, costs = np.zeros((3, size), np.int8)
    return Alone(
        wiring=wiring,
        groups=groups,
        checks=dataclasses.replace(checks, variables=groups.rows),
        weights=np.pad(weights, (0, LANES)),
        limits=limits,
        always=always,
        due=np.zeros_like(always),
        listed=np.zeros(len(wiring.groups), np.int32),
        block=block,
        beliefs=block.beliefs.ravel(),
        bytes=block.beliefs.ravel().view(np.uint8),
        words=block.beliefs.ravel().view(np.int32),
        priors=priors,
        fresh=fresh,
        costs=costs,
        means=np.zeros((size, 1), np.int16),
    )


def _find_limits(
    wiring: Wiring, weights: np.ndarray, loudest: int, size: int
) -> tuple[np.ndarray, np.ndarray]:
    count, partners, present = wiring.num_variables, wiring.partners, wiring.groups >= 0
    pairs, joints = np.split(weights[count : wiring.marginals.start], [len(partners.values)])
    limits = np.full(size, -_SURE - 1, np.int8)
    owners = np.repeat(np.arange(count), np.diff(partners.starts))
    np.maximum.at(limits, owners, weights[partners.values] - pairs)
    # For a larger fault to help one part, some other part must cost less than an even share of
    # the gain. A total that saturates can also help, if a cost is negative or a part very heavy.
    heaviest, parts = (weights[wiring.groups] * present).max(axis=1, initial=0), present.sum(axis=1)
    shares = np.maximum(np.ceil((heaviest - joints) / (parts - 1)), 0).astype(np.int8)
    always = heaviest > _SURE - loudest
    shares[always] = -_SURE - 1
    np.maximum.at(limits, wiring.groups[present], np.repeat(shares, parts))
    return limits, bit_sets(always[None])[0]


@inlined
def _move(job: Alone, moves: np.ndarray) -> None:
    beliefs = job.bytes
    for k in range(0, len(moves), 1 + WIDTH):
        low = beliefs[moves[k + 1]] | beliefs[moves[k + 2]] << 8
        job.words[moves[k]] = low | beliefs[moves[k + 3]] << 16 | beliefs[moves[k + 4]] << 24


@step
def _update_checks(job: Alone, member: Member, backward: int) -> None:
    count, job.beliefs[len(job.priors) - 1] = len(job.groups.rows.starts) - 1, _SURE
    for turn in range(count + 1):
        _move(job, row(job.groups.moves, backward * (count + 1) + turn))
        if turn < count:
            update_check(job.checks, member, job.block, count - 1 - turn if backward else turn)


@step
def _start(job: Alone, syndrome: np.ndarray) -> None:
    """A slot with no variable stays so sure of no flip that its check ignores it."""
    block = job.block
    for k in range(len(block.messages)):
        store(block.messages, k, 0)
    fill(job.beliefs, _SURE)
    fill(block.syndrome, 0)
    for word in range(len(syndrome)):
        events = syndrome[word]
        while events:
            seat = job.groups.seats[64 * word + lowest_bit(events)]
            block.syndrome[seat // LANES] |= 1 << (seat % LANES)
            events &= events - 1


@inlined
def _saturated(value: int) -> int:
    return max(min(value, _SURE), -_SURE - 1)


@inlined
def _price_joint(job: Alone, joint: int) -> None:
    wiring, costs, fresh = job.wiring, job.costs, job.fresh
    total = job.weights[len(wiring.labels) + len(wiring.partners.values) + joint]
    for variable in wiring.groups[joint]:
        total = _saturated(total + (costs[variable] if variable >= 0 else 0))
    for variable in wiring.groups[joint]:
        if variable >= 0:
            fresh[variable] = min(fresh[variable], _saturated(total - costs[variable]))


@step
def _find_cheapest(job: Alone) -> None:
    """Writes each variable's cheapest fault. Few variables cost little enough to matter to it."""
    wiring, weights, costs, fresh = job.wiring, job.weights, job.costs, job.fresh
    count, partners, due = len(wiring.labels), wiring.partners, job.due
    copy_long(weights[: len(fresh)], fresh)
    copy(job.always, due)
    for first in range(0, count, LANES):
        cheap = below(load_run(costs, first), load_run(job.limits, first))
        while cheap:
            variable = first + lowest_bit(cheap)
            cheap &= cheap - 1
            for k in range(partners.starts[variable], partners.starts[variable + 1]):
                other = partners.values[k]
                fresh[other] = min(fresh[other], weights[count + k] + costs[variable])
            if len(wiring.groups):
                for joint in row(wiring.memberships, variable):
                    due[joint >> 6] |= 1 << (joint & 63)
    for joint in set_bits(due, job.listed):
        _price_joint(job, joint)


@step
def _set_priors(job: Alone, member: Member, fresh: np.ndarray, started: bool) -> None:
    for first in range(0, len(job.priors), LANES):
        prior = belief = load_run(fresh, first)
        if len(member.factors):
            prior = belief = times(prior, load_run(member.factors, first & (FACTORS - 1)))
        if started:
            belief = load_run(job.beliefs, first) + (prior - load_run(job.priors, first))
        store_run(job.priors, first, prior)
        store_run(job.beliefs, first, belief)


@step
def _note_beliefs(job: Alone, marginals: np.ndarray, started: bool) -> None:
    for first in range(0, len(job.priors), LANES):
        belief = load_run(job.beliefs, first)
        share = high_product(widened(belief), load(job.block.tile, 0))
        store_run(job.means, first, load_run(job.means, first) + share if started else share)
        cost = maximum(belief - load_run(job.priors, first), -load_run(marginals, first))
        store_run(job.costs, first, minimum(cost, job.checks.loudest))


@step
def run_alone(job: Alone, member: Member, syndrome: np.ndarray) -> None:
    wiring = job.wiring
    joints = len(wiring.partners.values) + len(wiring.groups)
    marginals = job.weights[len(wiring.labels) + joints :]
    _start(job, syndrome)
    store(job.block.tile, 0, max(WIDENING // member.sweeps, 1))
    _set_priors(job, member, marginals, False)
    for done in range(member.sweeps):
        if done and joints:
            _find_cheapest(job)
            _set_priors(job, member, job.fresh, True)
        _update_checks(job, member, (done ^ member.backward) & 1)
        _note_beliefs(job, marginals, done > 0)
