"""Sums the classes of a block of shots: two halves of the lattice, and then their overlap."""

import math
from typing import Any

import numpy as np

from sinter_dilution._lanes.jit import inlined, kernel, one_of, step, unrolled
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import choose, if_below, load, maximum, splat, store
from sinter_dilution._planar.likelihood.network.floats import (
    exponent,
    flush_denormals,
    multiply_add,
    power_of_two,
    restore_mode,
    square_root,
)
from sinter_dilution._planar.likelihood.network.gates import LEAST_NORM, Shape, apply_gate
from sinter_dilution._planar.likelihood.network.gauge import parity, pass_messages
from sinter_dilution._planar.likelihood.network.one_shot import apply_gate_alone
from sinter_dilution._planar.likelihood.network.program import (
    FREE,
    LOWER,
    MESSAGES,
    PIN,
    PLACE,
    QUBIT,
    SWAPS,
    UP,
    Half,
    Program,
)
from sinter_dilution._planar.masks import to_masks

#: Smaller odds are raised to this, so that their products and quotients fit a float32.
LEAST_ODDS = 1e-14

_apply = one_of(apply_gate, apply_gate_alone)


class Qubits(Record):
    edges: np.ndarray  # Shape (Q, 2) gives the edges of each qubit's X and Z flip, or E for none.
    others: np.ndarray  # Shape (12Q,) is `GaugeGraph.others`, flattened.
    kinds: int  # The model has this many kinds of flip, 1 or 2.


class Work(Record):
    """Holds working memory for one block of shots."""

    masks: np.ndarray  # Each edge has a mask of the lanes whose correction flips it.
    tile: np.ndarray  # Shape (4, lanes) is working memory for `to_masks`.
    channels: np.ndarray  # Shape (3Q, lanes) holds each qubit's odds of X, Z and Y.
    odds: np.ndarray  # Shape (4Q + 4, lanes) holds odds relative to the correction, then four ones.
    messages: np.ndarray  # Shape (4Q + 2, lanes) holds the messages that `GaugeGraph` numbers.
    states: np.ndarray  # Shape (16 · spins · rank², lanes) holds the matrices of the two chains.
    gauges: np.ndarray  # Shape (spins, lanes) holds what undoes the weight on each check's parity.
    factors: np.ndarray  # Shape (16, lanes) holds the weights of the current gate.
    overlaps: np.ndarray  # Shape (8 · rank², lanes) holds the chains' old and new partial overlap.
    totals: np.ndarray  # Shape (4, lanes) holds each half's power of two, an overlap and its power.


class Halves(Record):
    x_gate: Any  # This `Shape` or `OneShotShape` is that of the gates that move an X spin.
    z_gate: Any  # This `Shape` or `OneShotShape` is that of the gates that move a Z spin.
    program: Program
    work: Work
    root: int  # This says whether the gauge is the square root of the messages' odds.


@inlined
def _values(pin: int, lower: int) -> int:
    """Returns the values that a spin may take, as bits."""
    return 3 if pin == FREE else 1 << (lower if pin == LOWER else 0)


@step
def prepare(
    qubits: Qubits,
    work: Work,
    channels: np.ndarray,
    bits: np.ndarray,
    rows: np.ndarray,
    sweeps: int,
) -> None:
    """Reads the corrections in `rows` of `bits`, and passes messages for them."""
    for k in range(channels.shape[1]):
        store(work.channels, k, channels[0, k])
        for lane in range(1, len(channels)):
            work.channels[k, lane] = channels[lane, k]
    to_masks(bits, rows, work.masks, work.tile)
    _relative_odds(qubits, work)
    mode = flush_denormals()
    pass_messages(work.odds, qubits.others, work.messages, sweeps, qubits.kinds)
    restore_mode(mode)


@step
def _relative_odds(qubits: Qubits, work: Work) -> None:
    for qubit in range(len(qubits.edges)):
        x, z = work.masks[qubits.edges[qubit, 0]], work.masks[qubits.edges[qubit, 1]]
        p_x, p_z = load(work.channels, 3 * qubit), load(work.channels, 3 * qubit + 1)
        p_y, one = load(work.channels, 3 * qubit + 2), splat(work.channels, 1)
        a, b, c, d = (
            choose(x, p_x, one),
            choose(x, one, p_x),
            choose(x, p_y, p_z),
            choose(x, p_z, p_y),
        )
        # The sums of a correction that needs such a Pauli would be wrong, so they are spoilt.
        scale = if_below(choose(z, c, a), 2 * LEAST_ODDS, math.nan, 1 / choose(z, c, a))
        store(work.odds, 4 * qubit, one)
        store(work.odds, 4 * qubit + 1, choose(z, d, b) * scale)
        store(work.odds, 4 * qubit + 2, choose(z, a, c) * scale)
        store(work.odds, 4 * qubit + 3, choose(z, b, d) * scale)


@step
def _begin(half: Half, work: Work, state: np.ndarray, rank: int, lower: int) -> None:
    """Makes the state that is 1 wherever the pins allow."""
    count = len(half.pins)
    for row in range(count * 8 * rank * rank):
        store(state, row, 0)
    for spin in range(count):
        store(work.gauges, spin, 1)
        above = _values(half.pins[spin - 1], lower) if spin else 1
        below = _values(half.pins[spin + 1], lower) if spin + 1 < count else 1
        middle = _values(half.pins[spin], lower)
        for k in range(8):
            allowed = above >> (k >> 2) & middle >> (k >> 1 & 1) & below >> (k & 1) & 1
            store(state, (8 * spin + k) * rank * rank, allowed)


@inlined
def _regauge(work: Work, gate: np.ndarray, turn: int, spin: int, root: int) -> tuple[Any, Any]:
    """Gives a spin the weight of an odd parity at its check, from the qubits that are still ahead.

    Returns:
        The first result is that weight, and the second undoes the spin's previous weight.
    """
    even = parity(work.messages, gate, MESSAGES + 3 * turn)
    weight, undo = (1 - even) / (1 + even), load(work.gauges, spin)
    if root:
        weight = square_root(weight)
    store(work.gauges, spin, 1 / weight)
    return weight, undo


@unrolled
def _set_factors(work: Work, gate: np.ndarray, scale: Any, root: int) -> None:
    direction, factors = 1 - 2 * gate[UP], work.factors
    before, undo_before = _regauge(work, gate, 0, gate[PLACE] - direction, root)
    middle, undo_middle = _regauge(work, gate, 1, gate[PLACE], root)
    after, undo_after = _regauge(work, gate, 2, gate[PLACE] + direction, root)
    first = 4 * gate[QUBIT] if gate[QUBIT] >= 0 else len(work.odds) - 4
    for k in range(4):
        beside, moved = k >> 1, k & 1
        weight = (
            load(work.odds, first + (moved << gate[SWAPS]) + (2 * beside >> gate[SWAPS])) * scale
        )
        weight = weight * (middle * undo_middle) if beside else weight
        for old in range(4):
            above, below = old >> 1, old & 1
            factor = weight * undo_before if above else weight
            factor = factor * before if above ^ moved else factor
            factor = factor * undo_after if below else factor
            store(
                factors,
                8 * above + 4 * beside + 2 * below + moved,
                factor * after if below ^ moved else factor,
            )


@kernel
def sweep_halves(halves: Halves, lower: int, _: int) -> int:
    """Moves both chains to the middle. `lower` is the value of the pins below the patch."""
    mode, program = flush_denormals(), halves.program
    for side in range(2):
        half = program.right if side else program.left
        _sweep(halves.x_gate, halves.z_gate, half, halves.work, side, lower, halves.root)
    restore_mode(mode)
    return 0


@step
def _sweep(
    x_gate: Shape, z_gate: Shape, half: Half, work: Work, side: int, lower: int, root: int
) -> None:
    rank = x_gate.rank
    state = work.states[side * len(half.pins) * 8 * rank * rank :]
    _begin(half, work, state, rank, lower)
    power = taken = splat(state, 0)
    for turn in range(len(half.gates)):
        gate = half.gates[turn]
        _set_factors(work, gate, power_of_two(-power), root)
        taken += power
        spins, values = state[(gate[PLACE] - 1) * 8 * rank * rank :], _values(gate[PIN], lower)
        if gate[SWAPS] and z_gate.moving == 1:
            norm = _apply(z_gate, spins, gate[UP], work.factors, values)
        else:
            norm = _apply(x_gate, spins, gate[UP], work.factors, values)
        power = exponent(square_root(norm))
    store(work.totals, side, taken)
    _ungauge(work, state, len(half.pins), rank)


@step
def _ungauge(work: Work, state: np.ndarray, spins: int, rank: int) -> None:
    for matrix in range(8 * spins):
        if (matrix ^ matrix >> 2) & 1:
            for row in range(matrix * rank * rank, (matrix + 1) * rank * rank):
                store(state, row, load(state, row) * load(work.gauges, matrix >> 3))


@step
def _overlap(program: Program, work: Work, rank: int, flipped: int) -> tuple[Any, Any]:
    """Returns the last chain's sum and its power of two. `flipped` applies a logical string."""
    spins, area = len(program.flips), rank * rank
    left, right = work.states, work.states[spins * 8 * area :]
    old, new = work.overlaps, work.overlaps[4 * area :]
    taken = splat(old, 0)
    for row in range(4 * area):
        store(old, row, row % area == 0)
    for spin in range(spins):
        mask = 4 * program.flips[max(spin - 1, 0)] * (spin > 0) + 2 * program.flips[spin]
        mask = flipped * (mask + (program.flips[spin + 1] if spin + 1 < spins else 0))
        for row in range(4 * area):
            store(new, row, 0)
        for k in range(8):
            first, second = (8 * spin + k) * area, (8 * spin + (k ^ mask)) * area
            for a in range(rank):
                for c in range(rank):
                    total = splat(old, 0)
                    for b in range(rank):
                        total = multiply_add(
                            load(old, (k >> 1) * area + a * rank + b),
                            load(right, second + b * rank + c),
                            total,
                        )
                    for b in range(rank):
                        row = (k & 3) * area + b * rank + c
                        store(
                            new,
                            row,
                            multiply_add(load(left, first + a * rank + b), total, load(new, row)),
                        )
        largest = splat(old, LEAST_NORM)
        for row in range(4 * area):
            largest = maximum(largest, abs(load(new, row)))
        taken += exponent(largest)
        for row in range(4 * area):
            store(old, row, load(new, row) * power_of_two(-exponent(largest)))
    return load(old, 0) + load(old, 2 * area), taken


@step
def meet(program: Program, work: Work, rank: int, lower: int, logs: np.ndarray) -> None:
    """Writes the log of the sums of two classes. One that is not positive is written as −∞."""
    mode, totals = flush_denormals(), work.totals
    for flipped in range(2):
        value, taken = _overlap(program, work, rank, flipped)
        store(totals, 2, value)
        store(totals, 3, taken + load(totals, 0) + load(totals, 1))
        column = flipped << program.end_kind | lower << (1 - program.end_kind)
        for lane in range(len(logs)):
            log = math.log(np.float64(totals[2, lane])) + math.log(2) * totals[3, lane]
            logs[lane, column] = log if abs(log) < math.inf else -math.inf
    restore_mode(mode)
