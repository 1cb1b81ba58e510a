"""Prepares the exact solution of a tiny model, which needs no other rung."""

import functools
from collections.abc import Callable

from sinter_dilution._exact.table import (
    Exact,
    Rates,
    States,
    build_table,
    fill_table,
    solve_exactly,
)
from sinter_dilution._general.ladder import GeneralLadder
from sinter_dilution._graph.weights import Weights
from sinter_dilution._ladder import Batch, Request
from sinter_dilution._lanes.calls import Call
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.ladder import PlanarLadder
from sinter_dilution._problem.problem import Problem

#: Each shot with priors gets a table of its own, if that takes no more updates than this.
MOST_OWN_WORK = 2**17


class ExactLadder:
    """`search` makes the ladder for shots whose own tables would take too long."""

    def __init__(
        self, problem: Problem, states: States, search: Callable[[], GeneralLadder | PlanarLadder]
    ) -> None:
        self._problem, self._states, self._make_search = problem, states, search
        self._table, usual = build_table(states), problem.usual
        fill_table(states, Rates(usual.tables, usual.odds, problem.weights[None]), self._table)

    @functools.cached_property
    def search(self) -> GeneralLadder | PlanarLadder:
        return self._make_search()

    def solves(self, request: Request) -> bool:
        """Whether a request's shots get tables, and not the search."""
        return not request.priors or self._states.work <= MOST_OWN_WORK

    def prepare(self, batch: Batch, weights: Weights, request: Request) -> Call:
        if not self.solves(request):
            return self.search.prepare(batch, weights, request)
        table = build_table(self._states) if weights.own else self._table
        faults = weights.own.faults if weights.own else self._problem.weights[None]
        rates, places = Rates(weights.tables, weights.odds, faults), indices(self._problem.places)
        exact = Exact(self._states, table, batch, places, rates, request.priors, request.gaps > 0)
        return Call.of(solve_exactly, exact)

    def describe(self) -> dict[str, str]:
        return {"solution": f"exact, from a table of {2**self._states.bits:,} states"}
