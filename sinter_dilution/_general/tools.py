"""Builds what members need in each window: tables for all threads, and working memory for each."""

import collections
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sinter_dilution._general.basis import build_searcher
from sinter_dilution._general.beliefs import Beliefs, Sweeper
from sinter_dilution._general.beliefs.subgraph import digest_of
from sinter_dilution._general.catalogue import Catalogue, build_catalogue
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.members import Ensemble, WindowTools
from sinter_dilution._general.regions import RegionTools
from sinter_dilution._general.windows import Plan, Window
from sinter_dilution._graph.weights import Weights
from sinter_dilution._ladder import Pool
from sinter_dilution._lanes.calls import NOTHING
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import NO_ROWS
from sinter_dilution._problem.problem import Problem

#: Elimination by whole bit sets takes memory in the square of the detectors, and takes this many.
MOST_DENSE = 30_000


class Toolkit(NamedTuple):
    """One thread's tools for one kind of request.

    Attributes:
        tools: Gives the tools of a window, and is told whether that slides.
        likes: The one window that stands for each of those that are equal.
        ready: The tools of the first windows of a whole shot.
    """

    tools: Callable[[Window, bool], WindowTools]
    likes: dict[Window, Window]
    ready: list[WindowTools]


class Toolmaker:
    """Makes the toolkits of one model.

    Args:
        windows: Those of a whole shot's zones.
        region: The number of variables in a region, or 0 if the model has none.
    """

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        windows: list[Window],
        region: int,
    ) -> None:
        self._problem, self._effort, self._region = problem, effort, region
        self._tables: dict[tuple[Window, bool], tuple[Beliefs, Catalogue]] = {}
        self._scratch, (table,) = Scratch(), problem.quiet.tables
        sizes, firsts = collections.Counter(w.size for w in windows), dict[bytes, Window]()
        self._likes = {
            window: firsts.setdefault(digest_of(problem.wiring, window, table), window)
            for window in windows
            if sizes[window.size] > 1 and not region
        }

    def toolkit(
        self,
        plan: Plan,
        most_ready: int,
        ensemble: Ensemble,
        pool: Pool,
        weights: Weights,
        syndromes: np.ndarray,
    ) -> Toolkit:
        """Shots with weights of their own get no regions, and read their own window's tables."""
        problem, scratch, matters = self._problem, self._scratch, ensemble.yardstick.matters
        windows = [*plan.around, *(own[0] for own in plan.sliding.values())]
        likes, ready, regions = {} if weights.own else self._likes, plan.around[:most_ready], None
        if self._region and not weights.own:
            ready, typical = windows[-1:], problem.level.typical
            regions = RegionTools(
                self._region, problem.wiring.firing, pool, ensemble, self._effort, typical
            )
        is_large = bool(regions) or max(window.size[1] for window in windows) > MOST_DENSE
        is_sparse = is_large and not problem.wiring.has_only_edges

        @functools.cache
        def sweeper_in(window: Window, slides: bool) -> Sweeper:
            beliefs = self._tables_in(window, slides)[0]
            return beliefs.sweeper(
                syndromes, weights, scratch, ready=window in ready and not is_large
            )

        @functools.cache
        def tools_in(window: Window, slides: bool) -> WindowTools:
            like, around = likes.get(window, window), regions if slides else None
            firing = (problem.wiring.firing if around else NO_ROWS) if is_sparse else None
            sweeper = sweeper_in(like, slides)
            searcher = build_searcher(window, pool, syndromes, matters, scratch, firing)
            settle = around.call(sweeper, searcher) if around else NOTHING
            return WindowTools(sweeper, searcher, self._tables_in(like, slides)[1], settle)

        return Toolkit(tools_in, likes, [tools_in(window, bool(regions)) for window in ready])

    def _tables_in(self, window: Window, slides: bool) -> tuple[Beliefs, Catalogue]:
        if (window, slides) not in self._tables:
            problem, effort, catalogue = self._problem, self._effort, Catalogue.empty()
            wiring, (table,) = problem.wiring, problem.quiet.tables
            beliefs = Beliefs(wiring, window, table, problem.level.typical, effort)
            if not slides:
                pairs = not wiring.has_only_edges
                catalogue = build_catalogue(beliefs.wiring, pairs=pairs, lookups=effort.lookups)
            self._tables[window, slides] = beliefs, catalogue
        return self._tables[window, slides]
