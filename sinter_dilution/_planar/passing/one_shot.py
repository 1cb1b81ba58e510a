"""One member on one shot. It sends exactly the messages that `sweeps.py` does for a block."""

from typing import Any

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.bits import fill, lowest_bit, toggle
from sinter_dilution._lanes.calls import Series, item
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import load_run, store_run
from sinter_dilution._lanes.vectors import LANES, below, if_below, maximum, negate_where
from sinter_dilution._lanes.watch import Watch, spend
from sinter_dilution._planar.passing.messages import check_message, remember
from sinter_dilution._planar.passing.sheets import Sheet


class OneShot(Record):
    wiring: Wiring
    sheets: Series  # one per member
    watch: Watch
    syndrome: np.ndarray
    found: np.ndarray


@inlined
def _check_sum(sheet: Sheet, cell: int) -> Any:
    return load_run(sheet.early, cell) + load_run(sheet.late, cell)


@inlined
def _cost(sheet: Sheet, floors: np.ndarray, cell: int) -> Any:
    """A frozen edge keeps its last cost, while its messages are overwritten."""
    cost = maximum(_check_sum(sheet, cell) + load_run(sheet.weights, cell), 0)
    cost = if_below(load_run(floors, cell), 0, cost, load_run(sheet.costs, cell))
    store_run(sheet.costs, cell, cost)
    return cost


@step
def _update_priors(sheet: Sheet, floors: np.ndarray) -> None:
    """Sends the correlation messages."""
    priors, weights = sheet.priors, sheet.weights
    for upright in sheet.runs:
        level, coupling = upright + len(sheet.couplings), load_run(sheet.couplings, upright)
        to_level = maximum(coupling - _cost(sheet, floors, upright), 0)
        to_upright = maximum(coupling - _cost(sheet, floors, level), 0)
        store_run(priors, upright, load_run(weights, upright) - to_upright)
        store_run(priors, level, load_run(weights, level) - to_level)
    for k in range(len(sheet.strays)):
        cell, discount = sheet.strays[k, 0], sheet.strays[k, 2] - sheet.costs[sheet.strays[k, 1]]
        priors[cell] = min(priors[cell], weights[cell] - discount)


@step
def _update_biases(sheet: Sheet, started: bool) -> None:
    for upright in sheet.runs:
        for cell in range(upright, len(sheet.priors), len(sheet.couplings)):
            bias = load_run(sheet.priors, cell)
            if started:
                belief = load_run(sheet.biases, cell) + _check_sum(sheet, cell)
                bias = remember(bias, belief, sheet.memory)
            store_run(sheet.biases, cell, bias)


@inlined
def _incoming(sheet: Sheet, floors: np.ndarray, others: np.ndarray, cell: int) -> Any:
    """An edge that is frozen or missing is surely not flipped, which a check ignores."""
    return maximum(load_run(sheet.biases, cell) + load_run(others, cell), load_run(floors, cell))


@step
def _sweep(sheet: Sheet, floors: np.ndarray, backward: int) -> None:
    early, late = sheet.early, sheet.late
    for turn in range(len(sheet.checks)):
        run = len(sheet.checks) - 1 - turn if backward else turn
        lit, taken = load_run(sheet.parities, LANES * run), load_run(sheet.taken, LANES * run)
        a, b, c, d = (
            sheet.checks[run, 0],
            sheet.checks[run, 1],
            sheet.checks[run, 2],
            sheet.checks[run, 3],
        )
        from_a, from_b = _incoming(sheet, floors, early, a), _incoming(sheet, floors, early, b)
        from_c, from_d = _incoming(sheet, floors, late, c), _incoming(sheet, floors, late, d)
        low = negate_where(check_message(from_a, from_b), lit) & taken
        high = negate_where(check_message(from_c, from_d), lit) & taken
        store_run(late, a, check_message(from_b, high))
        store_run(late, b, check_message(from_a, high))
        store_run(early, c, check_message(from_d, low))
        store_run(early, d, check_message(from_c, low))


@step
def _freeze(single: OneShot, sheet: Sheet, stage: int) -> None:
    now, then = sheet.floors[stage], sheet.floors[stage + 1]
    for upright in sheet.runs:
        for cell in range(upright, len(sheet.priors), len(sheet.couplings)):
            flipped = below(load_run(sheet.biases, cell) + _check_sum(sheet, cell), 0)
            flipped &= below(load_run(now, cell), load_run(then, cell))
            while flipped:
                edge = sheet.edges[cell + lowest_bit(flipped)]
                flipped &= flipped - 1
                toggle(single.found, edge)
                for node in single.wiring.ends[edge]:
                    sheet.parities[sheet.seats[node]] ^= -1


@step
def _clear(sheet: Sheet, found: np.ndarray) -> None:
    """Takes each event that is left through the forest to the boundary."""
    for first in range(0, len(sheet.taken), LANES):
        lit = below(load_run(sheet.parities, first), 0)
        while lit:
            seat = first + lowest_bit(lit)
            lit &= lit - 1
            sheet.parities[seat] = 0
            while seat < len(sheet.taken):
                toggle(found, sheet.ways[seat, 0])
                seat = sheet.ways[seat, 1]


@step
def _start(sheet: Sheet, syndrome: np.ndarray) -> None:
    fill(sheet.early, 0)
    fill(sheet.late, 0)
    for word in range(len(syndrome)):
        events = syndrome[word]
        while events:
            sheet.parities[sheet.seats[64 * word + lowest_bit(events)]] = -1
            events &= events - 1


@kernel
def run_one_shot(single: OneShot, _: int, member: int) -> int:
    spend(single.watch, len(single.wiring.labels) // LANES)
    sheet, count, last = item(single.sheets, member), 0, 0
    fill(single.found, 0)
    _start(sheet, single.syndrome)
    for stage in range(len(sheet.iterations)):
        for _turn in range(sheet.iterations[stage]):
            if len(single.wiring.partners.values):
                _update_priors(sheet, sheet.floors[last])
            _update_biases(sheet, count > 0)
            _sweep(sheet, sheet.floors[stage], count & 1)
            count, last = count + 1, stage
        _freeze(single, sheet, stage)
    _clear(sheet, single.found)
    return 0
