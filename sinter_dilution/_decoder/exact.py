"""Prepares the exact solution of a tiny model, which needs no other rung."""

import functools
from collections.abc import Callable

from sinter_dilution._candidates import Batch, Request
from sinter_dilution._decoder.general import GeneralLadder
from sinter_dilution._decoder.planar import PlanarLadder
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._general.exact import Exact, States, build_table, fill_table, solve_exactly
from sinter_dilution._lanes.calls import Call
from sinter_dilution._model.sparse import indices
from sinter_dilution._model.weights import Weights

#: Each shot with priors gets a table of its own, if that takes no more updates than this.
MOST_OWN_WORK = 2**17


class ExactLadder:
    """`search` makes the ladder for shots whose own tables would take too long."""

    def __init__(
        self, problem: Problem, states: States, search: Callable[[], GeneralLadder | PlanarLadder]
    ) -> None:
        self._problem, self._states, self._make_search = problem, states, search
        self._table = build_table(states)
        fill_table(states, problem.table, problem.usual.odds[0], self._table)

    @functools.cached_property
    def search(self) -> GeneralLadder | PlanarLadder:
        return self._make_search()

    def prepare(self, batch: Batch, weights: Weights, request: Request) -> Call:
        if weights.own and self._states.work > MOST_OWN_WORK:
            return self.search.prepare(batch, weights, request)
        table = build_table(self._states) if weights.own else self._table
        places = indices(self._problem.places)
        exact = Exact(
            self._states,
            table,
            batch,
            places,
            weights.tables,
            weights.odds,
            bool(weights.own),
            request.gaps > 0,
        )
        return Call.of(solve_exactly, exact)

    def describe(self) -> dict[str, str]:
        return {"solution": f"exact, from a table of {2**self._states.bits:,} states"}
