"""Prepares the exact solution of a tiny model, which needs no other rung."""

import functools
from collections.abc import Callable
from typing import Self

import numpy as np

from sinter_dilution._exact.table import (
    Exact,
    Rates,
    States,
    build_table,
    fill_table,
    solve_exactly,
)
from sinter_dilution._ladder import Climb, Ladder, Request, build_inputs
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.calls import Call
from sinter_dilution._model.sparse import indices
from sinter_dilution._problem.problem import Problem

#: Each shot with priors gets a table of its own, if that takes no more updates than this.
MOST_OWN_WORK = 2**17


class ExactLadder(Ladder):
    """Looks each shot up in a table. The `later` ladder takes those whose own would be too slow."""

    def __init__(self, problem: Problem, states: States, later: Callable[[], Ladder]) -> None:
        self._problem, self._states, self._later = problem, states, later
        self._table, usual = build_table(states), problem.usual
        fill_table(states, Rates(usual.tables, usual.odds, problem.weights[None]), self._table)

    @classmethod
    def offer(cls, problem: Problem, options: Options, later: Callable[[], Ladder]) -> Self | None:
        # Options are for the rungs of a search, so a user who gives one gets those rungs.
        if options != Options(preset=options.preset, seed=options.seed):
            return None
        states = States.if_tiny(problem.terms, problem.graph, problem.columns.hidden)
        return cls(problem, states, later) if states else None

    @functools.cached_property
    def _search(self) -> Ladder:
        return self._later()

    def prepare(self, request: Request, shots: int) -> Climb:
        if request.priors and self._states.work > MOST_OWN_WORK:
            return self._search.prepare(request, shots)
        problem = self._problem
        batch, weights = build_inputs(problem, request, shots, reads_odds=True, weighs_hidden=True)
        faults = weights.own.faults if weights.own else problem.weights[None]
        exact = Exact(
            states=self._states,
            table=build_table(self._states) if weights.own else self._table,
            batch=batch,
            places=indices(problem.layout.places),
            rates=Rates(weights.tables, weights.odds, faults),
            has_priors=request.priors,
            finds_gaps=request.gaps,
            events=np.zeros(self._states.bits, np.int32),
        )
        return Climb(batch, weights, Call.of(solve_exactly, exact))

    def describe(self) -> dict[str, str]:
        return {"solution": f"exact, from a table of {2**self._states.bits:,} states"}
