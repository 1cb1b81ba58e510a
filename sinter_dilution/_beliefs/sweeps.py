"""Layered min-sum on a block of shots, with the correlation message between the parts of a fault.

A belief is a log-likelihood ratio, positive for "not flipped": a variable's prior plus the
messages from its checks. The prior is the cheapest fault that flips the variable, given what the
checks say about that fault's other parts.
"""

import functools

import numpy as np

from sinter_dilution._lanes.bits import to_masks, words
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import (
    LANES,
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
    vector_rows,
)
from sinter_dilution._model.sparse import Matrix, Rows, matrix_of, row, rows_of
from sinter_dilution._model.units import TYPICAL_UNITS, in_units
from sinter_dilution._model.wiring import NAT, Wiring, table_of

#: The random factors on the priors repeat after this many variables.
FACTORS = 4096
#: A check sends this many typical weights at most.
LOUDEST = 8

_ONE = 2**14  # A factor of one.


class _Member(Record):
    factors: np.ndarray  # int16, one per variable and then over again
    sweeps: int
    scaling: int  # on each check's messages, in parts of 2^15
    backward: int  # whether the first sweep runs from the last check


class _Checks(Record):
    variables: Rows
    loudest: int
    unit: float  # the int16 size of one step of true weight


class _Block(Record):
    """Working memory. All but the first two have lanes, and one row per variable."""

    syndrome: np.ndarray  # masks
    tile: np.ndarray
    messages: np.ndarray  # one row for each variable of each check
    beliefs: np.ndarray
    priors: np.ndarray
    costs: np.ndarray  # what having the variable flipped adds to a fault that it is a part of
    means: np.ndarray


def _build_block(variables: int, detectors: int, messages: int) -> _Block:
    rows = (vector_rows(count, np.int16) for count in (4, messages, *[variables] * 4))
    return _Block(np.zeros(64 * words(detectors), np.uint32), *rows)


@functools.lru_cache(1024)
def make_member(index: int, seed: int, sweeps: int, scaling: float, spread: float) -> _Member:
    """A member has its own factor on each prior, with a log-normal `spread`."""
    factors = np.exp(np.random.default_rng([seed, index]).normal(0, spread, FACTORS))
    in_parts = np.minimum(factors * _ONE, 2**15 - 1).astype(np.int16)
    return _Member(in_parts, sweeps, min(int(scaling * 2**15), 2**15 - 1), index % 2)


class Beliefs:
    """Sweeps one graph.

    Args:
        typical: The weight in nats that becomes `TYPICAL_UNITS` in a belief.
    """

    def __init__(self, wiring: Wiring, table: np.ndarray, typical: float, scratch: Scratch) -> None:
        self._wiring, self._scratch, rows = wiring, scratch, wiring.detectors
        variables = Matrix(matrix_of(rows.starts, rows.values, wiring.num_detectors).T)
        # A belief must not overflow, however many checks it has.
        loudest = min(LOUDEST * TYPICAL_UNITS, 2**14 // np.diff(rows.starts).max(initial=1) + 1)
        self._checks = _Checks(rows_of(variables), loudest, TYPICAL_UNITS / (typical * NAT))
        sizes = wiring.num_variables, wiring.num_detectors, len(rows.values)
        self._sizes = tuple(map(rounded, sizes))
        self._weights = np.zeros(len(table), np.int16)
        _scale_weights(wiring, self._checks, table[None], np.zeros(1, np.int64), self._weights)

    def sweep(
        self, member: _Member, syndromes: np.ndarray, own: np.ndarray | None, shots: np.ndarray
    ) -> np.ndarray:
        """The beliefs (variables, lanes) of one block of shots, averaged over the sweeps.

        Args:
            own: The shots' own tables of weights, if they have any.
        """
        block, weights = self._scratch.get(_build_block, *self._sizes), self._weights
        if own is not None:
            weights = self._scratch.get(vector_rows, rounded(len(weights)), np.int16)
            _scale_weights(self._wiring, self._checks, own, shots, weights)
        _sweep(self._wiring, self._checks, member, weights, block, syndromes, shots)
        return block.means


@kernel
def _scale_weights(
    wiring: Wiring, checks: _Checks, tables: np.ndarray, shots: np.ndarray, scaled: np.ndarray
) -> None:
    """Scales tables to int16, with each joint's own weight in the place of its coupling."""
    count, partners = len(wiring.labels), wiring.partners
    groups = count + len(partners.values)
    for lane in range(min(len(shots), LANES)):
        table = table_of(tables, shots[lane])
        for variable in range(count):
            marginal = groups + len(wiring.groups) + variable
            put(scaled, variable, lane, in_units(table[variable], checks.unit))
            put(scaled, marginal, lane, in_units(table[marginal], checks.unit))
            for k in range(partners.starts[variable], partners.starts[variable + 1]):
                weight = table[variable] + table[partners.values[k]] - table[count + k]
                put(scaled, count + k, lane, in_units(weight, checks.unit))
        for group in range(len(wiring.groups)):
            weight = -table[groups + group]
            for variable in wiring.groups[group]:
                weight += table[variable] if variable >= 0 else 0
            put(scaled, groups + group, lane, in_units(weight, checks.unit))


@inlined
def _update_check(checks: _Checks, member: _Member, block: _Block, check: int) -> None:
    beliefs, messages, variables = block.beliefs, block.messages, checks.variables
    first, end = variables.starts[check], variables.starts[check + 1]
    least = second = splat(beliefs, checks.loudest)
    signs = choose(block.syndrome[check], splat(beliefs, -1), 0)
    for k in range(first, end):
        incoming = load(beliefs, variables.values[k]) - load(messages, k)
        store(messages, k, incoming)
        size = abs(incoming)
        second = minimum(second, maximum(least, size))
        least = minimum(least, size)
        signs ^= incoming
    usual = high_product(least << 1, member.scaling)
    to_least = high_product(second << 1, member.scaling)
    for k in range(first, end):
        incoming = load(messages, k)
        size = if_below(least, abs(incoming), usual, to_least)
        message = negate_where(size, sign_bits(signs ^ incoming))
        store(messages, k, message)
        store(beliefs, variables.values[k], incoming + message)


@step
def _update_priors(wiring: Wiring, member: _Member, weights: np.ndarray, block: _Block) -> None:
    """Sends the correlation messages."""
    count, partners, costs = len(wiring.labels), wiring.partners, block.costs
    for variable in range(count):
        prior = load(weights, variable)
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            prior = minimum(prior, load(weights, count + k) + load(costs, partners.values[k]))
        for group in row(wiring.memberships, variable):
            cost = load(weights, count + len(partners.values) + group)
            for other in wiring.groups[group]:
                if other >= 0 and other != variable:
                    cost += load(costs, other)
            prior = minimum(prior, cost)
        prior = high_product(prior << 2, member.factors[variable & (FACTORS - 1)])
        change = prior - load(block.priors, variable)
        store(block.priors, variable, prior)
        store(block.beliefs, variable, load(block.beliefs, variable) + change)


@kernel
def _sweep(
    wiring: Wiring,
    checks: _Checks,
    member: _Member,
    weights: np.ndarray,
    block: _Block,
    syndromes: np.ndarray,
    shots: np.ndarray,
) -> None:
    count, detectors = len(wiring.labels), wiring.num_detectors
    marginals = count + len(wiring.partners.values) + len(wiring.groups)
    to_masks(syndromes, shots, block.syndrome[: (detectors + 63) & -64], block.tile)
    for k in range(len(checks.variables.values)):
        store(block.messages, k, 0)
    for variable in range(count):
        factor = member.factors[variable & (FACTORS - 1)]
        prior = high_product(load(weights, marginals + variable) << 2, factor)
        store(block.priors, variable, prior)
        store(block.beliefs, variable, prior)
        store(block.means, variable, 0)
    share = 2**16 // max(member.sweeps, 3)
    for sweep in range(member.sweeps):
        if sweep and marginals > count:
            _update_priors(wiring, member, weights, block)
        for turn in range(detectors):
            backward = (sweep ^ member.backward) & 1
            _update_check(checks, member, block, detectors - 1 - turn if backward else turn)
        for variable in range(count):
            belief = load(block.beliefs, variable)
            store(block.means, variable, load(block.means, variable) + high_product(belief, share))
            # A part that is surely flipped leaves a fault with its probability given that part.
            floor = -load(weights, marginals + variable)
            store(block.costs, variable, maximum(belief - load(block.priors, variable), floor))
