"""Layered min-sum on a block of shots, with the correlation message between the parts of a fault.

A belief is a log-likelihood ratio, positive for "not flipped": a variable's prior plus the
messages from its checks. The prior is the cheapest fault that flips the variable, given what the
checks say about that fault's other parts.
"""

from typing import Any

import numpy as np

from sinter_dilution._graph.scaling import TYPICAL_UNITS
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import (
    choose,
    high_product,
    if_below,
    load,
    maximum,
    minimum,
    negate_where,
    put,
    sign_bits,
    splat,
    store,
    times,
    vector_rows,
    widened,
)
from sinter_dilution._model.sparse import Rows, row

#: The random factors on the priors repeat after this many variables.
CODES = 4096
#: The int8 value of a typical flip's weight.
TYPICAL_WEIGHT = 16
#: The largest int8 value of a weight.
MAX_WEIGHT = 120
#: The largest int8 value of a message. A belief adds up several, and should seldom saturate.
MAX_MESSAGE = 28
#: What turns a widened int8 into `TYPICAL_UNITS`, in parts of 2^16.
WIDENING = 2**8 * TYPICAL_UNITS // TYPICAL_WEIGHT
#: A final belief is at most this many times the variable's weight, less one typical weight.
MOST_OVER_WEIGHT = 8

ONE = 2**14  # Factors are in fixed point, and this is 1.


class Checks(Record):
    variables: Rows
    unit: float  # The int8 value of one unit of true weight.
    scaling: int  # The factor on each check's messages.
    width: int  # The width of the range of the random factors on the priors.
    codes: np.ndarray  # A variable's code times a member's seed gives the factor on its prior.


class Block(Record):
    """Working memory. Every array but `syndrome` has a column for each lane."""

    syndrome: np.ndarray  # For each detector, the mask of the lanes in which it fired.
    seeds: np.ndarray  # The seed of each lane's member.
    share: np.ndarray  # What each sweep counts for in the mean belief.
    means: np.ndarray
    distances: np.ndarray  # The distance of each detector from the nearest event.
    messages: np.ndarray  # The message to each variable of each check.
    beliefs: np.ndarray
    priors: np.ndarray
    lowest: np.ndarray  # The lowest belief of each variable so far.
    #: What each variable adds to a fault that it is part of. Row 0 is for padding.
    costs: np.ndarray
    #: Each variable's cheapest fault of three or more parts, after a row of padding.
    cheapest: np.ndarray


def build_block(variables: int, detectors: int, messages: int) -> Block:
    wide = (vector_rows(count, np.int16) for count in (1, 1, variables, detectors))
    rows = (vector_rows(count, np.int8) for count in (messages, *[variables + 1] * 5))
    return Block(np.zeros(detectors, np.uint32), *wide, *rows)


@inlined
def _in_units(checks: Checks, weight: int) -> int:
    """No weight becomes zero, since min-sum cannot choose among variables that cost nothing."""
    return max(int(min(weight * checks.unit + 0.5, float(MAX_WEIGHT))), 1)


@step
def scale_variables(
    wiring: Wiring,
    checks: Checks,
    table: np.ndarray,
    entries: np.ndarray,
    variables: np.ndarray,
    scaled: np.ndarray,
    lane: int,
) -> None:
    """Scales some variables' entries of a table to int8, with a joint's weight for its coupling."""
    count, partners = len(wiring.labels), wiring.partners
    groups = count + len(partners.values)
    for variable in variables:
        marginal, lone = groups + len(wiring.groups) + variable, table[entries[variable]]
        put(scaled, variable, lane, _in_units(checks, lone))
        put(scaled, marginal, lane, _in_units(checks, table[entries[marginal]]))
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            weight = lone + table[entries[partners.values[k]]] - table[entries[count + k]]
            put(scaled, count + k, lane, _in_units(checks, weight))
        for group in row(wiring.memberships, variable):
            weight = -table[entries[groups + group]]
            for other in wiring.groups[group]:
                weight += table[entries[other]] if other >= 0 else 0
            put(scaled, groups + group, lane, _in_units(checks, weight))


@inlined
def update_check(checks: Checks, block: Block, check: int) -> None:
    beliefs, messages, variables = block.beliefs, block.messages, checks.variables
    first, end = variables.starts[check], variables.starts[check + 1]
    least = second = splat(beliefs, MAX_MESSAGE)
    signs = choose(block.syndrome[check], splat(beliefs, -1), 0)
    for k in range(first, end):
        incoming = load(beliefs, variables.values[k]) - load(messages, k)
        store(messages, k, incoming)
        size = abs(incoming)
        second = minimum(second, maximum(least, size))
        least = minimum(least, size)
        signs ^= incoming
    usual = negate_where(times(least, checks.scaling), sign_bits(signs))
    to_least = negate_where(times(second, checks.scaling), sign_bits(signs))
    for k in range(first, end):
        incoming = load(messages, k)
        message = if_below(least, abs(incoming), usual, to_least)
        message = negate_where(message, sign_bits(incoming))
        store(messages, k, message)
        store(beliefs, variables.values[k], incoming + message)


@inlined
def varied(checks: Checks, prior: Any, product: Any) -> Any:
    """A prior times the random factor that the product of a code and a seed stands for."""
    return times(prior, high_product(product, checks.width) + ONE)


@inlined
def _own_prior(checks: Checks, block: Block, variable: int, prior: Any, varies: bool) -> Any:
    if not varies:
        return prior
    return varied(checks, prior, load(block.seeds, 0) * checks.codes[variable & (CODES - 1)])


@step
def _price_groups(wiring: Wiring, weights: np.ndarray, block: Block) -> None:
    first = len(wiring.labels) + len(wiring.partners.values)
    for variable in range(len(wiring.labels)):
        store(block.cheapest, variable + 1, load(weights, variable))
    for group in range(len(wiring.groups)):
        total = load(weights, first + group)
        for variable in wiring.groups[group]:
            total += load(block.costs, variable + 1)
        for variable in wiring.groups[group]:
            cost = total - load(block.costs, variable + 1)
            store(block.cheapest, variable + 1, minimum(load(block.cheapest, variable + 1), cost))


@step
def _update_priors(
    wiring: Wiring, checks: Checks, weights: np.ndarray, block: Block, varies: bool
) -> None:
    """Sends the correlation messages."""
    count, partners, costs = len(wiring.labels), wiring.partners, block.costs[1:]
    if len(wiring.groups):
        _price_groups(wiring, weights, block)
    for variable in range(count):
        prior = (
            load(block.cheapest, variable + 1) if len(wiring.groups) else load(weights, variable)
        )
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            prior = minimum(prior, load(weights, count + k) + load(costs, partners.values[k]))
        prior = _own_prior(checks, block, variable, prior, varies)
        change = prior - load(block.priors, variable)
        store(block.priors, variable, prior)
        store(block.beliefs, variable, load(block.beliefs, variable) + change)


@inlined
def share_of(sweeps: int) -> int:
    """What one sweep's belief counts for, if their mean is to be half of the final belief."""
    return max(WIDENING // 2 // sweeps, 1)


@inlined
def final_belief(half_mean: Any, lowest: Any, weight: Any) -> Any:
    """Half the mean belief and half the lowest, so a flip that one sweep saw is not forgotten.

    A variable that weighs next to nothing gets a low belief whatever its checks say. The basis then
    joins its ends first, and the cycles that run along it are met.
    """
    most = high_product(widened(weight), MOST_OVER_WEIGHT * WIDENING) - TYPICAL_UNITS
    return minimum(half_mean + high_product(widened(lowest), WIDENING // 2), most)


@step
def run_sweeps(
    wiring: Wiring, checks: Checks, weights: np.ndarray, block: Block, sweeps: int, varies: bool
) -> None:
    """A member that `varies` its priors also sweeps backward first."""
    count, detectors = len(wiring.labels), wiring.num_detectors
    marginals = count + len(wiring.partners.values) + len(wiring.groups)
    for k in range(len(checks.variables.values)):
        store(block.messages, k, 0)
    for variable in range(count):
        prior = _own_prior(checks, block, variable, load(weights, marginals + variable), varies)
        store(block.priors, variable, prior)
        store(block.beliefs, variable, prior)
    # Read from memory in the loop, the share stays an int16, and one instruction multiplies by it.
    store(block.share, 0, share_of(sweeps))
    for done in range(sweeps):
        if done and marginals > count:
            _update_priors(wiring, checks, weights, block, varies)
        for turn in range(detectors):
            backward = (done + varies) & 1
            update_check(checks, block, detectors - 1 - turn if backward else turn)
        for variable in range(count):
            belief = lowest = load(block.beliefs, variable)
            mean = high_product(widened(belief), load(block.share, 0))
            if done:
                mean += load(block.means, variable)
                lowest = minimum(belief, load(block.lowest, variable))
            if done + 1 == sweeps:
                weight = load(weights, marginals + variable)
                store(block.means, variable, final_belief(mean, lowest, weight))
                continue
            store(block.means, variable, mean)
            store(block.lowest, variable, lowest)
            if marginals > count:
                # A part that is surely flipped leaves a fault with its probability given that part.
                cost = belief - load(block.priors, variable)
                cost = maximum(cost, -load(weights, marginals + variable))
                store(block.costs, variable + 1, minimum(cost, MAX_MESSAGE))
