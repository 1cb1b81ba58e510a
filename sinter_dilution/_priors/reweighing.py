"""Makes a shot's own table of weights from the model's, at a cost that follows its changes."""

import math

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.weights import (
    NEVER,
    Terms,
    Weights,
    either,
    pair_coupling,
    weigh_group,
    weigh_variable,
)
from sinter_dilution._lanes.bits import copy, fill, get, set_bits
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, grouped, indices, row, rows_of
from sinter_dilution._priors.changes import Changes, odds_of

_STALE = -1.0


class Reweigher(Record):
    """One thread's means to reweigh. Between shots, its working odds are the usual ones."""

    terms: Terms
    faults: Rows  # The faults of each term.
    variables: Rows  # The variables of each term.
    mirrors: np.ndarray  # For each entry of the partners, the other entry of its joint.
    usual_table: np.ndarray
    usual_odds: np.ndarray  # The odds of each term in a shot that changes nothing.
    usual_faults: np.ndarray  # The weight of each fault in such a shot.
    usual_fault_odds: np.ndarray
    # The rest is working memory.
    odds: np.ndarray
    fault_odds: np.ndarray
    listed: np.ndarray


def build_reweigher(terms: Terms, graph: Graph, faults: np.ndarray, usual: Weights) -> Reweigher:
    """`faults` has the weight of each fault, and `usual` the table that those give."""
    (table,), (odds,), fault_odds = usual.tables, usual.odds, np.exp(-abs(faults))
    placed = np.flatnonzero(terms.fault_terms >= 0)
    by_joint = np.argsort(terms.joint_of[: len(terms.wiring.partners.values)], kind="stable")
    mirrors = np.empty_like(by_joint)
    mirrors[by_joint] = by_joint.reshape(-1, 2)[:, ::-1].ravel()
    return Reweigher(
        terms=terms,
        faults=grouped(placed, terms.fault_terms[placed], len(odds)),
        variables=rows_of(graph.variables_of_terms(np.arange(len(odds)))),
        mirrors=indices(mirrors),
        usual_table=table,
        usual_odds=odds,
        usual_faults=np.ascontiguousarray(faults),
        usual_fault_odds=fault_odds,
        odds=odds.copy(),
        fault_odds=fault_odds.copy(),
        listed=np.zeros(graph.num_variables, np.int32),
    )


@step
def _restore_table(work: Reweigher, table: np.ndarray, touched: np.ndarray) -> None:
    """Undoes what an earlier shot did to a table."""
    wiring, usual, count = work.terms.wiring, work.usual_table, len(work.listed)
    partners, marginals = wiring.partners, len(table) - count
    for variable in set_bits(touched, work.listed):
        table[variable], table[marginals + variable] = usual[variable], usual[marginals + variable]
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            table[count + k] = table[count + work.mirrors[k]] = usual[count + k]
        for group in row(wiring.memberships, variable):
            place = count + len(partners.values) + group
            table[place] = usual[place]
    fill(touched, 0)


@inlined
def _mark(touched: np.ndarray, variables: np.ndarray) -> None:
    for variable in variables:
        touched[variable >> 6] |= 1 << (variable & 63)


@step
def _set_odds(work: Reweigher, faults: np.ndarray, rates: np.ndarray, touched: np.ndarray) -> None:
    terms = work.terms
    for k in range(len(faults)):
        work.fault_odds[faults[k]] = odds_of(rates[k])
        if terms.fault_terms[faults[k]] >= 0:
            work.odds[terms.fault_terms[faults[k]]] = _STALE
    for changed in faults:
        term = terms.fault_terms[changed]
        if term >= 0 and work.odds[term] == _STALE:
            work.odds[term] = 0.0
            for fault in row(work.faults, term):
                work.odds[term] = either(work.odds[term], work.fault_odds[fault])
            _mark(touched, row(work.variables, term))
            if term < len(work.listed):
                # A partner flips alone if the joint does, and this variable too.
                _mark(touched, row(terms.wiring.partners, term))


@step
def _weigh_touched(work: Reweigher, table: np.ndarray, touched: np.ndarray) -> None:
    terms, count, variables = work.terms, len(work.listed), set_bits(touched, work.listed)
    partners, marginals = terms.wiring.partners, len(table) - count
    for variable in variables:
        weigh_variable(terms, work.odds, table, variable)
        usual = work.usual_table[marginals + variable]
        if table[marginals + variable] == NEVER < usual:
            table[variable] = table[marginals + variable] = usual
    for variable in variables:
        for k in range(partners.starts[variable], partners.starts[variable + 1]):
            if variable < partners.values[k] or not get(touched, partners.values[k]):
                coupling = pair_coupling(terms, work.odds, table, variable, k)
                table[count + k] = table[count + work.mirrors[k]] = coupling
        for group in row(terms.wiring.memberships, variable):
            weigh_group(terms, work.odds, table, group)


@kernel
def reweigh(
    work: Reweigher,
    changes: Changes,
    tables: np.ndarray,
    odds: np.ndarray,
    touched: np.ndarray,
    faults: np.ndarray,
) -> None:
    """Writes each shot's row of the last four. `odds` and `faults` have no columns unless wanted.

    Outside its row of `touched`, a table must be the usual one, and it is so again afterwards.
    """
    for shot in range(len(changes.starts) - 1):
        first, end = changes.starts[shot], changes.starts[shot + 1]
        _restore_table(work, tables[shot], touched[shot])
        _set_odds(work, changes.faults[first:end], changes.rates[first:end], touched[shot])
        _weigh_touched(work, tables[shot], touched[shot])
        copy(work.odds[: odds.shape[1]], odds[shot])
        copy(work.usual_faults[: faults.shape[1]], faults[shot])
        for k in range(first, end if faults.shape[1] else first):
            faults[shot, changes.faults[k]] = math.log((1 - changes.rates[k]) / changes.rates[k])
        for fault in changes.faults[first:end]:
            work.fault_odds[fault], term = (
                work.usual_fault_odds[fault],
                work.terms.fault_terms[fault],
            )
            if term >= 0:
                work.odds[term] = work.usual_odds[term]
