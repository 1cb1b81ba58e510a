"""Solves a tiny model exactly, by a table over all of its *states*: a syndrome and a class.

Faults are added to the table one at a time. Each state gets the total odds of the errors that lead
to it, and the last fault of the lightest one.
"""

import math
from typing import Self

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.weights import TINY, Terms
from sinter_dilution._graph.wiring import NAT, Wiring, table_of
from sinter_dilution._ladder import Batch, list_events
from sinter_dilution._lanes.bits import fill, toggle_all
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.gf2 import Echelon
from sinter_dilution._model.sparse import Rows, indices, matrix_of, row, rows_of, xor_of_rows
from sinter_dilution._problem.columns import Hidden

#: A model is tiny if its states have up to this many bits.
MOST_STATE_BITS = 20
#: A table may take this many updates, which is about a third of a second.
MOST_WORK = 2**28

_UNREACHED = 2**61


class States(Record):
    """A tiny model's terms. A state has a bit for each detector, and above those its class.

    The terms are the graph's, and then the *hidden* faults, which flip observables alone.
    """

    wiring: Wiring
    columns: Rows  # The columns of each term, as a correction has them.
    labels: np.ndarray  # The class of each column.
    moves: np.ndarray  # The bits of a state that each term flips.
    #: Where a table holds the coupling of each term of the graph, or −1 for none.
    couplings: np.ndarray
    hidden: np.ndarray  # The numbers of the hidden faults.
    bits: int
    has_all_classes: int  # If not, each error is a class of its own, as in a classical code.

    @classmethod
    def if_tiny(cls, weighed: Terms, graph: Graph, hidden: Hidden) -> Self | None:
        wiring, joint_of = weighed.wiring, weighed.joint_of
        count, own = wiring.num_detectors, graph.num_variables + len(graph.joints)
        size = own + len(hidden.faults)
        if not size or count > MOST_STATE_BITS or size << count > MOST_WORK:
            return None
        terms = graph.variables_of_terms(np.arange(own))
        firsts = np.append(terms.indptr, terms.nnz + 1 + np.arange(len(hidden.faults)))
        width = int(hidden.columns.max(initial=graph.num_variables - 1)) + 1
        terms = matrix_of(firsts, np.append(terms.indices, hidden.columns), width)
        fired, labels = np.zeros((2, width), np.int64)
        fired[: graph.num_variables] = xor_of_rows(wiring.matrix, 1 << np.arange(count))
        labels[: graph.num_variables], labels[hidden.columns] = wiring.labels, hidden.labels
        rank, telling = _telling_bits(fired.tolist(), labels.tolist(), count)
        bits = count + len(telling)
        fits = bits <= MOST_STATE_BITS and size << bits <= MOST_WORK
        if not fits and rank < size:
            return None
        for place, bit in enumerate(telling if fits else []):
            fired |= (labels >> bit & 1) << count + place
        couplings = np.full(own, -1, np.int32)
        couplings[wiring.num_variables + joint_of] = wiring.num_variables + np.arange(len(joint_of))
        moves, faults = xor_of_rows(terms, fired), indices(hidden.faults)
        return cls(
            wiring, rows_of(terms), labels, moves, couplings, faults, bits if fits else count, fits
        )

    @property
    def work(self) -> int:
        return len(self.moves) << self.bits


def _telling_bits(fired: list[int], labels: list[int], count: int) -> tuple[int, list[int]]:
    """The variables' rank, and the bits of the labels that tell a syndrome's classes apart."""
    echelon = Echelon()
    for detectors, label in zip(fired, labels, strict=True):
        echelon.add(detectors | label % 2**64 << count)
    return len(echelon.rows), sorted(pivot - count for pivot in echelon.rows if pivot >= count)


class Table(Record):
    """The arrays have one entry for each state."""

    odds: np.ndarray  # The total odds of the errors that lead to the state.
    weights: np.ndarray  # The weight of the state's lightest error.
    #: The weight of its next lightest error, if each error is a class of its own.
    seconds: np.ndarray
    lasts: np.ndarray  # The term that the state's lightest error ends with.


def build_table(states: States) -> Table:
    size = 1 << states.bits
    weights, seconds = (
        np.zeros(size, np.int64),
        np.zeros(size * (not states.has_all_classes), np.int64),
    )
    return Table(np.zeros(size), weights, seconds, np.zeros(size, np.int32))


class Rates(Record):
    """Each array has one row for all shots, or one for each."""

    tables: np.ndarray
    odds: np.ndarray  # The odds of the graph's terms.
    faults: np.ndarray  # The weight of each fault. It has no columns if no fault is hidden.


@inlined
def _rate_of(states: States, rates: Rates, shot: int, term: int) -> tuple[float, int]:
    """A term's odds, and its true weight."""
    if term >= len(states.couplings):
        nats = abs(table_of(rates.faults, shot)[states.hidden[term - len(states.couplings)]])
        return math.exp(-nats), int(min(nats * NAT + 0.5, float(_UNREACHED)))
    weights = table_of(rates.tables, shot)
    weight = -weights[states.couplings[term]] if states.couplings[term] >= 0 else 0
    for variable in row(states.columns, term):
        weight += weights[variable]
    return table_of(rates.odds, shot)[term], max(weight, 0)


@inlined
def _lower_state(pair: int, move: int) -> int:
    """A term joins the states in pairs, of which this one lacks the move's lowest bit."""
    low = (move & -move) - 1
    return pair & low | (pair & ~low) << 1


@step
def _add_to_seconds(table: Table, move: int, weight: int) -> None:
    """Updates each state's second lightest error for one more term, before its lightest is."""
    firsts, seconds = table.weights, table.seconds
    for pair in range(len(seconds) >> (move != 0)):
        a = _lower_state(pair, move) if move else pair
        b, at_a, at_b = a ^ move, seconds[a], seconds[a ^ move]
        seconds[a] = min(min(at_a, at_b + weight), max(firsts[a], firsts[b] + weight))
        seconds[b] = min(min(at_b, at_a + weight), max(firsts[b], firsts[a] + weight))


@step
def _fill_table(states: States, rates: Rates, shot: int, table: Table) -> None:
    fill(table.odds, 0.0)
    fill(table.weights, _UNREACHED)
    fill(table.seconds, _UNREACHED)
    table.odds[0], table.weights[0] = 1.0, 0
    for term in range(len(states.moves)):
        odds, weight = _rate_of(states, rates, shot, term)
        # The table's total stays 1, so that nothing overflows.
        move, stay = states.moves[term], 1 / (1 + odds)
        _add_to_seconds(table, move, weight)
        for pair in range(len(table.odds) >> 1 if move else 0):
            a = _lower_state(pair, move)
            b, at_a, at_b = a ^ move, table.odds[a] * stay, table.odds[a ^ move] * stay
            table.odds[a], table.odds[b] = at_a + odds * at_b, at_b + odds * at_a
            if table.weights[a] + weight < table.weights[b]:
                table.weights[b], table.lasts[b] = table.weights[a] + weight, term
            elif table.weights[b] + weight < table.weights[a]:
                table.weights[a], table.lasts[a] = table.weights[b] + weight, term


@kernel
def fill_table(states: States, rates: Rates, table: Table) -> None:
    _fill_table(states, rates, 0, table)


class Exact(Record):
    """One thread's look-ups. `places` numbers the user's detectors, and `events` is scratch."""

    states: States
    table: Table
    batch: Batch
    places: np.ndarray
    rates: Rates
    has_priors: bool
    finds_gaps: bool
    events: np.ndarray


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
        toggle_all(bits, row(states.columns, term))
        for column in row(states.columns, term):
            label ^= states.labels[column]
        state ^= states.moves[term]
    return label


@inlined
def _gap_of_one_error(table: Table, syndrome: int) -> float:
    """The gap of a syndrome's lightest error, where no other is in its class."""
    second = table.seconds[syndrome]
    return (second - table.weights[syndrome]) / NAT if second < _UNREACHED else math.inf


@step
def _gap_of_class(exact: Exact, shot: int, best: int) -> float:
    """Also writes the probabilities of the classes, if they are wanted."""
    batch, table, stride = exact.batch, exact.table, 1 << exact.states.wiring.num_detectors
    least, second, total = _energy(table, best), math.inf, 0.0
    for state in range(best % stride, len(table.odds), stride):
        second = min(second, _energy(table, state)) if state != best else second
        total += math.exp(least - _energy(table, state))
    fill(batch.probabilities[shot], 0.0)
    for state in range(best % stride, len(table.odds), stride):
        if batch.probabilities.shape[1] and table.weights[state] < _UNREACHED:
            share = math.exp(least - _energy(table, state)) / total
            batch.probabilities[shot, _trace(exact, state, batch.corrections[shot])] = share
            _trace(exact, state, batch.corrections[shot])
    return second - least


@kernel
def solve_exactly(exact: Exact, count: int, _: int) -> int:
    batch, table = exact.batch, exact.table
    for shot in range(count):
        if exact.has_priors:
            _fill_table(exact.states, exact.rates, shot, table)
        syndrome, fired = 0, batch.syndromes[shot]
        for event in list_events(fired, fired, exact.places, exact.events):
            syndrome |= 1 << event
        best = syndrome
        for state in range(syndrome, len(table.odds), 1 << exact.states.wiring.num_detectors):
            best = state if _energy(table, state) < _energy(table, best) else best
        batch.explained[shot] = table.weights[best] < _UNREACHED
        best *= batch.explained[shot]
        fill(batch.corrections[shot], 0)
        batch.labels[shot] = _trace(exact, best, batch.corrections[shot])
        if exact.finds_gaps and exact.states.has_all_classes:
            batch.gaps[shot] = _gap_of_class(exact, shot, best)
        elif exact.finds_gaps:
            batch.gaps[shot] = _gap_of_one_error(table, best)
    return 0
