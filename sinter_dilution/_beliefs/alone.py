"""Min-sum on one shot, with the variables of one check in the lanes.

It gives exactly the beliefs that `minsum.py` does for a block.
"""

from typing import Any

import numpy as np

from sinter_dilution._beliefs.minsum import FACTORS, WIDENING, Checks, Member
from sinter_dilution._lanes.bits import copy, fill, get, lowest_bit, ones
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import (
    HANDFUL,
    gather,
    least_lane,
    load_handful,
    load_run,
    scatter,
    store_run,
)
from sinter_dilution._lanes.vectors import (
    LANES,
    below,
    high_product,
    if_below,
    load,
    maximum,
    minimum,
    negate_where,
    sign_bits,
    times,
    widened,
)
from sinter_dilution._model.sparse import Rows, indices, row, starts
from sinter_dilution._model.wiring import Wiring

_SURE = 127


class Alone(Record):
    """Arrays over the variables are padded to whole runs."""

    wiring: Wiring
    checks: Checks
    weights: np.ndarray
    #: (n, 3): a check, where its handfuls start, and its degree. Checks that follow one another
    #: share no variable if they can, so the processor overlaps their work.
    order: np.ndarray
    #: Each check's, padded with a spare variable of its own that is surely not flipped.
    variables: np.ndarray
    limits: np.ndarray  # a variable that costs this much makes no partner cheaper
    # The rest is working memory.
    messages: np.ndarray
    beliefs: np.ndarray
    priors: np.ndarray
    fresh: np.ndarray  # the next priors
    costs: np.ndarray
    means: np.ndarray  # a single column
    share: np.ndarray


def build_alone(wiring: Wiring, checks: Checks, weights: np.ndarray) -> Alone:
    count, rows, partners = wiring.num_variables, checks.variables, wiring.partners
    size, degrees = -(-count // LANES) * LANES, np.diff(rows.starts)
    depths = np.zeros(len(degrees), np.int32)
    _find_depths(rows, np.zeros(count, np.int32), depths)
    order = np.lexsort((degrees, depths))
    order = order[degrees[order] > 0]
    lengths = -(-degrees[order] // HANDFUL) * HANDFUL
    firsts = np.zeros(len(degrees), np.int64)
    firsts[order] = starts(lengths)[:-1]
    variables = indices(np.repeat(size + np.arange(len(order)), lengths))
    variables[np.repeat(firsts - rows.starts[:-1], degrees) + np.arange(len(rows.values))] = (
        rows.values
    )

    limits = np.full(size, -_SURE - 1, np.int8)
    gains = weights[partners.values] - weights[count : count + len(partners.values)]
    np.maximum.at(limits, np.repeat(np.arange(count), np.diff(partners.starts)), gains)
    priors, fresh, costs = np.zeros((3, size), np.int8)
    return Alone(
        wiring=wiring,
        checks=checks,
        weights=np.pad(weights, (0, LANES)),
        order=indices(np.column_stack([order, firsts[order], degrees[order]])),
        variables=variables,
        limits=limits,
        messages=np.zeros(len(variables), np.int8),
        beliefs=np.zeros(size + len(order), np.int8),
        priors=priors,
        fresh=fresh,
        costs=costs,
        means=np.zeros((size, 1), np.int16),
        share=np.zeros(1, np.int16),
    )


@kernel
def _find_depths(variables: Rows, reached: np.ndarray, depths: np.ndarray) -> None:
    """A check is deeper than each earlier one that it shares a variable with."""
    for check in range(len(depths)):
        for variable in row(variables, check):
            depths[check] = max(depths[check], reached[variable])
        for variable in row(variables, check):
            reached[variable] = depths[check] + 1


@inlined
def _take_in(job: Alone, start: int, count: int) -> Any:
    return gather(job.beliefs, job.variables, start, count) - load_handful(job.messages, start)


@inlined
def _send(job: Alone, start: int, count: int, incoming: Any, replies: tuple[int, int, int]) -> None:
    least, usual, to_least = replies
    message = negate_where(if_below(least, abs(incoming), usual, to_least), sign_bits(incoming))
    store_run(job.messages, start, message)
    scatter(job.beliefs, job.variables, start, count, incoming + message)


@inlined
def _replies(
    job: Alone, member: Member, leasts: Any, seconds: Any, odd: int
) -> tuple[int, int, int]:
    """The least size, and what the other variables and that one get, from each lane's two least."""
    least = min(least_lane(leasts), job.checks.loudest)
    second = min(least_lane(if_below(least, leasts, leasts, seconds)), job.checks.loudest)
    ties = below(leasts, least + 1)
    second += (least - second) & -((ties & (ties - 1)) != 0)
    sign = 1 - 2 * (odd & 1)
    usual, to_least = (
        ((least * member.scaling >> 8) + 32) >> 6,
        ((second * member.scaling >> 8) + 32) >> 6,
    )
    return least, sign * usual, sign * to_least


@step
def _update_checks(job: Alone, member: Member, syndrome: np.ndarray, backward: int) -> None:
    for turn in range(len(job.order)):
        entry = job.order[len(job.order) - 1 - turn if backward else turn]
        first, degree = entry[1], entry[2]
        incoming = _take_in(job, first, degree)
        leasts, odd = abs(incoming), get(syndrome, entry[0]) + ones(below(incoming, 0))
        seconds = maximum(leasts, _SURE)
        for done in range(HANDFUL, degree, HANDFUL):
            more = _take_in(job, first + done, degree - done)
            store_run(job.messages, first + done, more)
            seconds = minimum(seconds, maximum(leasts, abs(more)))
            leasts, odd = minimum(leasts, abs(more)), odd + ones(below(more, 0))
        replies = _replies(job, member, leasts, seconds, odd)
        _send(job, first, degree, incoming, replies)
        for done in range(HANDFUL, degree, HANDFUL):
            _send(
                job, first + done, degree - done, load_handful(job.messages, first + done), replies
            )


@inlined
def _saturated(value: int) -> int:
    return max(min(value, _SURE), -_SURE - 1)


@step
def _find_cheapest(job: Alone) -> None:
    """Writes each variable's cheapest fault. Few variables cost little enough to matter to it."""
    wiring, weights, costs, fresh = job.wiring, job.weights, job.costs, job.fresh
    count, partners = len(wiring.labels), wiring.partners
    copy(weights[: len(fresh)], fresh)
    for first in range(0, count, LANES):
        cheap = below(load_run(costs, first), load_run(job.limits, first))
        while cheap:
            variable = first + lowest_bit(cheap)
            cheap &= cheap - 1
            for k in range(partners.starts[variable], partners.starts[variable + 1]):
                other = partners.values[k]
                fresh[other] = min(fresh[other], weights[count + k] + costs[variable])
    for group in range(len(wiring.groups)):
        total = weights[count + len(partners.values) + group]
        for variable in wiring.groups[group]:
            total = _saturated(total + (costs[variable] if variable >= 0 else 0))
        for variable in wiring.groups[group]:
            if variable >= 0:
                fresh[variable] = min(fresh[variable], _saturated(total - costs[variable]))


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
        share = high_product(widened(belief), load(job.share, 0))
        store_run(job.means, first, load_run(job.means, first) + share if started else share)
        cost = maximum(belief - load_run(job.priors, first), -load_run(marginals, first))
        store_run(job.costs, first, minimum(cost, job.checks.loudest))


@step
def run_alone(job: Alone, member: Member, syndrome: np.ndarray) -> None:
    wiring = job.wiring
    joints = len(wiring.partners.values) + len(wiring.groups)
    marginals = job.weights[len(wiring.labels) + joints :]
    fill(job.messages, 0)
    fill(job.beliefs[len(job.priors) :], _SURE)
    job.share[0] = max(WIDENING // member.sweeps, 1)
    _set_priors(job, member, marginals, False)
    for done in range(member.sweeps):
        if done and joints:
            _find_cheapest(job)
            _set_priors(job, member, job.fresh, True)
        _update_checks(job, member, syndrome, (done ^ member.backward) & 1)
        _note_beliefs(job, marginals, done > 0)
