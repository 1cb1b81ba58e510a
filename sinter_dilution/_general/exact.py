"""Solves a tiny model exactly, by a table over all of its *states*: a syndrome and a class.

Faults are added to the table one at a time. Each state gets the total odds of the errors that lead
to it, and the last fault of the lightest one.
"""

import math
from typing import Self

import numpy as np

from sinter_dilution._candidates import Batch
from sinter_dilution._lanes.bits import fill, lowest_bit, toggle_all
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.sparse import Rows, row, rows_of, xor_of_rows
from sinter_dilution._model.weights import TINY
from sinter_dilution._model.wiring import NAT, Wiring, table_of

#: A model is tiny if its states have up to this many bits.
MOST_STATE_BITS = 20
#: A table may take this many updates, which is about a third of a second.
MOST_WORK = 2**28

#: The share of a sum of odds that rounding leaves in doubt.
RESOLUTION = 1e-14

_UNREACHED = 2**61


class States(Record):
    """A tiny model's terms. A state has a bit for each detector, and above those its class."""

    wiring: Wiring
    variables: Rows  # of each term
    moves: np.ndarray  # the bits that each term flips
    couplings: np.ndarray  # where a table holds each term's coupling, or −1 for a variable
    bits: int
    has_all_classes: int  # if not, each error is a class of its own, as in a classical code

    @classmethod
    def if_tiny(cls, wiring: Wiring, graph: Graph, joint_of: np.ndarray) -> Self | None:
        """`joint_of` names the graph's joint for each coupling in a table."""
        count, rows = wiring.num_detectors, wiring.detectors
        if not 0 < count <= MOST_STATE_BITS:
            return None
        terms = graph.variables_of_terms(np.arange(graph.num_variables + len(graph.joints)))
        size = terms.shape[0]
        if size << count > MOST_WORK:
            return None
        fired = np.add.reduceat(1 << rows.values.astype(np.int64), rows.starts[:-1])
        rank, telling = _telling_bits(fired.tolist(), wiring.labels.tolist(), count)
        bits = count + len(telling)
        fits = bits <= MOST_STATE_BITS and size << bits <= MOST_WORK
        if not fits and rank < size:
            return None
        for place, bit in enumerate(telling if fits else []):
            fired |= (wiring.labels >> bit & 1) << count + place
        couplings = np.full(size, -1, np.int32)
        couplings[wiring.num_variables + joint_of] = wiring.num_variables + np.arange(len(joint_of))
        moves = xor_of_rows(terms, fired)
        return cls(wiring, rows_of(terms), moves, couplings, bits if fits else count, fits)

    @property
    def work(self) -> int:
        return len(self.moves) << self.bits


def _telling_bits(fired: list[int], labels: list[int], count: int) -> tuple[int, list[int]]:
    """The variables' rank, and the bits of the labels that tell a syndrome's classes apart."""
    basis: dict[int, int] = {}
    for detectors, label in zip(fired, labels, strict=True):
        vector = detectors | label % 2**64 << count
        while vector and (lowest := vector & -vector) in basis:
            vector ^= basis[lowest]
        if vector:
            basis[lowest] = vector
    return len(basis), sorted(
        lowest.bit_length() - 1 - count for lowest in basis if lowest >> count
    )


class Table(Record):
    """One entry for each state."""

    odds: np.ndarray
    weights: np.ndarray  # of its lightest error
    lasts: np.ndarray  # the term that this error ends with
    scale: np.ndarray  # a single number: the odds of no error at all


def build_table(states: States) -> Table:
    size = 1 << states.bits
    return Table(np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int32), np.ones(1))


@inlined
def _weight_of(states: States, weights: np.ndarray, term: int) -> int:
    weight = -weights[states.couplings[term]] if states.couplings[term] >= 0 else 0
    for variable in row(states.variables, term):
        weight += weights[variable]
    return max(weight, 0)


@step
def _fill_table(states: States, weights: np.ndarray, odds: np.ndarray, table: Table) -> None:
    fill(table.odds, 0.0)
    fill(table.weights, _UNREACHED)
    table.odds[0], table.weights[0], table.scale[0] = 1.0, 0, 1.0
    for term in range(len(states.moves)):
        move, weight = states.moves[term], _weight_of(states, weights, term)
        # The table's total stays 1, so that nothing overflows.
        low, stay = (move & -move) - 1, 1 / (1 + odds[term])
        table.scale[0] *= stay
        for pair in range(len(table.odds) >> 1 if move else 0):
            a = pair & low | (pair & ~low) << 1
            b, at_a, at_b = a ^ move, table.odds[a] * stay, table.odds[a ^ move] * stay
            table.odds[a], table.odds[b] = at_a + odds[term] * at_b, at_b + odds[term] * at_a
            if table.weights[a] + weight < table.weights[b]:
                table.weights[b], table.lasts[b] = table.weights[a] + weight, term
            elif table.weights[b] + weight < table.weights[a]:
                table.weights[a], table.lasts[a] = table.weights[b] + weight, term


@kernel
def fill_table(states: States, weights: np.ndarray, odds: np.ndarray, table: Table) -> None:
    """Takes a table of true weights, and the odds of the terms."""
    _fill_table(states, weights, odds, table)


class Exact(Record):
    states: States
    table: Table
    batch: Batch
    places: np.ndarray  # of each of the user's detectors
    tables: np.ndarray
    odds: np.ndarray  # of the terms
    own: int  # whether those two are each shot's own
    sums: int  # whether gaps are wanted


@inlined
def _energy(table: Table, state: int) -> float:
    """−log of a state's odds, or where those underflow its lightest error's weight."""
    if table.odds[state] > TINY:
        return -math.log(table.odds[state])
    is_reached = table.weights[state] < _UNREACHED
    return max(table.weights[state] / NAT, -math.log(TINY)) if is_reached else math.inf


@step
def _trace(exact: Exact, state: int, bits: np.ndarray) -> int:
    """Flips a state's lightest error in a bit set, and returns its label."""
    states, label = exact.states, 0
    while state:
        term = exact.table.lasts[state]
        toggle_all(bits, row(states.variables, term))
        for variable in row(states.variables, term):
            label ^= states.wiring.labels[variable]
        state ^= states.moves[term]
    return label


@step
def _gap_of_one_error(exact: Exact, shot: int, syndrome: int) -> float:
    """The gap of a syndrome's lightest error, where no other is in its class."""
    table, own, state = exact.table, exact.table.scale[0], syndrome
    while state:
        own *= table_of(exact.odds, shot)[table.lasts[state]]
        state ^= exact.states.moves[table.lasts[state]]
    others = max(table.odds[syndrome] - own, RESOLUTION * own)
    return math.log(own / others) if own > TINY else 0.0


@step
def _gap_of_class(exact: Exact, shot: int, best: int) -> float:
    """Also writes the probabilities of the classes, if they are wanted."""
    batch, table, stride = exact.batch, exact.table, 1 << exact.states.wiring.num_detectors
    least, second, others = _energy(table, best), math.inf, 0.0
    for state in range(best % stride, len(table.odds), stride):
        second = min(second, _energy(table, state)) if state != best else second
    for state in range(best % stride, len(table.odds) if second < math.inf else 0, stride):
        others += math.exp(second - _energy(table, state)) if state != best else 0.0
    gap = second - least - math.log(others) if others else math.inf
    fill(batch.probabilities[shot], 0.0)
    for state in range(best % stride, len(table.odds), stride):
        if batch.probabilities.shape[1] and table.weights[state] < _UNREACHED:
            share = math.exp(least - _energy(table, state)) / (1 + math.exp(-gap))
            batch.probabilities[shot, _trace(exact, state, batch.corrections[shot])] = share
            _trace(exact, state, batch.corrections[shot])
    return gap


@kernel
def solve_exactly(exact: Exact, count: int, _: int) -> int:
    batch, table = exact.batch, exact.table
    for shot in range(count):
        if exact.own:
            _fill_table(
                exact.states, table_of(exact.tables, shot), table_of(exact.odds, shot), table
            )
        syndrome = 0
        for word in range(batch.syndromes.shape[1]):
            events = batch.syndromes[shot, word]
            while events:
                syndrome |= 1 << exact.places[64 * word + lowest_bit(events)]
                events &= events - 1
        best = syndrome
        for state in range(syndrome, len(table.odds), 1 << exact.states.wiring.num_detectors):
            best = state if _energy(table, state) < _energy(table, best) else best
        batch.explained[shot] = table.weights[best] < _UNREACHED
        best *= batch.explained[shot]
        fill(batch.corrections[shot], 0)
        batch.labels[shot] = _trace(exact, best, batch.corrections[shot])
        if exact.sums and exact.states.has_all_classes:
            batch.gaps[shot] = max(_gap_of_class(exact, shot, best), 0.0)
        elif exact.sums:
            batch.gaps[shot] = max(_gap_of_one_error(exact, shot, best), 0.0)
    return 0
