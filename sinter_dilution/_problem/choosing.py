"""Turns a correction's variables back into faults, by each shot's own weights.

Equal faults share a variable, and a joint's variables may be one fault or several.
"""

import numpy as np

from sinter_dilution._graph.wiring import table_of
from sinter_dilution._lanes.bits import copy, fill, get, set_bits, toggle, toggle_all
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.faults import MOST_NATS
from sinter_dilution._model.sparse import Rows, row


class Choices(Record):
    """The ways between faults and variables. Every variable has a fault that flips it alone."""

    variables: Rows  # The variables of each fault.
    faults: Rows  # The faults of each variable.
    columns: Rows  # The user's columns of each fault.


class Chooser(Record):
    choices: Choices
    weights: np.ndarray  # The faults' weights, in one row for all shots or one for each.
    corrections: np.ndarray  # Each shot's bit set of variables.
    chosen: np.ndarray  # The bit set of columns that is written for each shot.
    # The rest is working memory.
    left: np.ndarray
    listed: np.ndarray


@inlined
def _weight(weights: np.ndarray, fault: int) -> float:
    return min(abs(weights[fault]), 2 * MOST_NATS)


@step
def _lone(chooser: Chooser, weights: np.ndarray, variable: int) -> int:
    """The likeliest fault that flips just this variable."""
    best = -1
    for fault in row(chooser.choices.faults, variable):
        if len(row(chooser.choices.variables, fault)) == 1:
            best = fault if best < 0 or abs(weights[fault]) < abs(weights[best]) else best
    return best


@step
def _saving(chooser: Chooser, weights: np.ndarray, fault: int) -> float:
    """What a fault saves over lone ones. A variable that is not left must be flipped back."""
    saving = -_weight(weights, fault)
    for variable in row(chooser.choices.variables, fault):
        saving += (2 * get(chooser.left, variable) - 1) * _weight(
            weights, _lone(chooser, weights, variable)
        )
    return saving


@step
def _best_around(chooser: Chooser, weights: np.ndarray, fault: int) -> int:
    """The fault that saves most among this one and the joints that share a variable with it."""
    best, most = fault, _saving(chooser, weights, fault)
    for variable in row(chooser.choices.variables, fault):
        for other in row(chooser.choices.faults, variable):
            if len(row(chooser.choices.variables, other)) > 1:
                saving = _saving(chooser, weights, other)
                if saving > most:
                    best, most = other, saving
    return best


@step
def _take(chooser: Chooser, weights: np.ndarray, fault: int, chosen: np.ndarray) -> None:
    toggle_all(chosen, row(chooser.choices.columns, fault))
    for variable in row(chooser.choices.variables, fault):
        if get(chooser.left, variable):
            toggle(chooser.left, variable)
        else:
            toggle_all(chosen, row(chooser.choices.columns, _lone(chooser, weights, variable)))


@kernel
def choose(chooser: Chooser, count: int, _: int) -> int:
    """Takes faults greedily, each one saving at least as much as those that it overlaps."""
    for shot in range(count):
        weights = table_of(chooser.weights, shot)
        fill(chooser.chosen[shot], 0)
        copy(chooser.corrections[shot], chooser.left)
        for variable in set_bits(chooser.left, chooser.listed):
            while get(chooser.left, variable):
                fault, better = -1, _lone(chooser, weights, variable)
                while better != fault:
                    fault, better = better, _best_around(chooser, weights, better)
                _take(chooser, weights, fault, chooser.chosen[shot])
    return 0
