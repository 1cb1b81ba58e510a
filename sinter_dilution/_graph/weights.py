"""From the faults' weights to a table of true weights.

For a qubit a table holds exactly w_X = log p_I / p_X, w_Z, and the coupling w_X + w_Z − w_Y: its
three independent faults give an X flip as X alone or as Y and Z, and so on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._graph.wiring import NAT, Wiring
from sinter_dilution._lanes.calls import Series
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.faults import MOST_NATS
from sinter_dilution._model.sparse import row

#: Odds of zero are raised to this, so that every weight is finite.
TINY = 1e-300
NEVER = int(0.5 - NAT * math.log(TINY))
#: A variable that never flips without its partners is given this share of their joint odds.
LONE_SHARE = 1e-12
#: A variable whose true weight is under this counts as erased.
ERASED = NAT // 2


class Own(NamedTuple):
    """How the shots' own weights differ from the model's."""

    changes: Series  # Its one item is the `Changes` of the shots that are being decoded.
    touched: np.ndarray  # For each shot, the bit set of the variables whose weights differ.
    #: Every fault's weight, as (shots, faults). It has no columns if none is read.
    faults: np.ndarray


class Weights(NamedTuple):
    """The weights of a batch of shots. Each array has one row for all of them, or one for each."""

    tables: np.ndarray  # The tables of true weights, as `Wiring` describes them.
    odds: np.ndarray  # The odds of each term's faults.
    own: Own | None = None


class Terms(Record):
    """A wiring, and the faults behind its variables and joints, which are its *terms*."""

    wiring: Wiring
    fault_terms: np.ndarray
    joint_of: np.ndarray  # The joint of each coupling in a table.
    num_joints: int


def weights_from(terms: Terms, weights: np.ndarray) -> Weights:
    """The one table that the faults' weights give."""
    wiring, count = terms.wiring, terms.wiring.num_variables
    odds = np.zeros(count + terms.num_joints)
    table = np.empty(2 * count + len(terms.joint_of), np.int64)
    _fill_table(terms, np.ascontiguousarray(weights, np.float64), odds, table)
    # Odds underflow for the largest weights, which are then copied as they are.
    faults = np.flatnonzero((abs(weights) > -math.log(TINY)) & np.isfinite(weights))
    if len(faults):
        exact: np.ndarray = np.full(len(odds) + 1, np.inf)
        np.minimum.at(exact, terms.fault_terms[faults], abs(weights[faults]))
        lost = np.isfinite(exact[:count]) & (table[wiring.marginals] >= NEVER)
        for columns in (wiring.lone, wiring.marginals):
            table[columns][lost] = np.minimum(exact[:count][lost], MOST_NATS) * NAT
    return Weights(table[None], odds[None])


@step
def _weight(odds: float) -> int:
    return int(0.5 - NAT * math.log(min(max(odds, TINY), 1.0)))


@inlined
def either(a: Any, b: Any) -> Any:
    """The odds that just one of two independent things happens."""
    return (a + b) / (1 + a * b)


@step
def weigh_variable(terms: Terms, odds: np.ndarray, table: np.ndarray, variable: int) -> None:
    """Writes a variable's weight when it flips alone, and its marginal weight."""
    wiring, count = terms.wiring, len(terms.wiring.labels)
    partners, with_partner, total = wiring.partners, 0.0, 0.0
    for k in range(partners.starts[variable], partners.starts[variable + 1]):
        joint = odds[count + terms.joint_of[k]]
        with_partner += joint * odds[partners.values[k]]
        total += joint
    for group in row(wiring.memberships, variable):
        total += odds[count + terms.joint_of[len(partners.values) + group]]
    table[variable] = _weight(max(either(odds[variable], with_partner), LONE_SHARE * total))
    table[len(table) - count + variable] = _weight(odds[variable] + total)


@inlined
def pair_coupling(terms: Terms, odds: np.ndarray, table: np.ndarray, variable: int, k: int) -> int:
    """The coupling of entry k of the partners, which must be one of this variable's."""
    other, count = terms.wiring.partners.values[k], len(terms.wiring.labels)
    both = either(odds[count + terms.joint_of[k]], odds[variable] * odds[other])
    return max(min(table[variable], NEVER) + min(table[other], NEVER) - _weight(both), 0)


@step
def weigh_group(terms: Terms, odds: np.ndarray, table: np.ndarray, group: int) -> None:
    wiring, count = terms.wiring, len(terms.wiring.labels)
    k, apart = len(wiring.partners.values) + group, 0
    for variable in wiring.groups[group]:
        apart += min(table[variable], NEVER) if variable >= 0 else 0
    together = odds[count + terms.joint_of[k]] + math.exp(-apart / NAT)
    table[count + k] = max(apart - _weight(together), 0)


@kernel
def _fill_table(terms: Terms, weights: np.ndarray, odds: np.ndarray, table: np.ndarray) -> None:
    count, partners = len(terms.wiring.labels), terms.wiring.partners
    for fault in range(len(weights)):
        term = terms.fault_terms[fault]
        if term >= 0:
            odds[term] = either(odds[term], math.exp(-abs(weights[fault])))
    for variable in range(count):
        weigh_variable(terms, odds, table, variable)
    for variable in range(count):
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            table[count + k] = pair_coupling(terms, odds, table, variable, k)
    for group in range(len(terms.wiring.groups)):
        weigh_group(terms, odds, table, group)
