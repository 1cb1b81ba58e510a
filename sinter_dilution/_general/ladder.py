"""Prepares the general ladder for one model."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from sinter_dilution._general.basis import build_searcher, check_size
from sinter_dilution._general.beliefs import Beliefs
from sinter_dilution._general.catalogue import Catalogue, build_catalogue
from sinter_dilution._general.climb import (
    SURE_GAP,
    General,
    climb_general,
    screen_general,
)
from sinter_dilution._general.doubt import Yardstick
from sinter_dilution._general.layout import GeneralLayout
from sinter_dilution._general.members import WindowTools, build_ensemble
from sinter_dilution._general.presets import gap_efforts, general_effort
from sinter_dilution._general.windows import Part, Window, Windows
from sinter_dilution._general.windows.choosing import guard, widest_windows, windows_of
from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.noise import CHEAP
from sinter_dilution._graph.scaling import TYPICAL_UNITS
from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, observed_detectors
from sinter_dilution._ladder import (
    SEEN,
    SETTLED,
    UNSEEN,
    Batch,
    Climb,
    Doubts,
    Ladder,
    Pool,
    Request,
    build_doubts,
    build_inputs,
    build_pool,
)
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import bit_sets, empty_sets
from sinter_dilution._lanes.calls import NOTHING, Call, Series
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import indices
from sinter_dilution._pairing import OwnWeights, Pairing, PairingCalls
from sinter_dilution._problem.problem import Problem

#: Doubt is rare if pairing is worth its time on shots with this many times the usual events.
QUIET_MARGIN = 3


class GeneralLadder(Ladder):
    """Decodes each part of the graph on its own, and a long part in windows."""

    def __init__(self, problem: Problem, parts: list[Part], options: Options) -> None:
        self._problem, wiring = problem, problem.wiring
        self._windows = windows = windows_of(problem, parts)
        self.effort = general_effort(options, problem.level)
        self._has_classes = np.array([part.has_classes for part in parts], np.bool_)
        self._observed = observed_detectors(wiring) | (not problem.has_classes)
        self._tables: dict[Window, tuple[Beliefs, Catalogue]] = {}
        self._scratch, self._pairing = Scratch(), None
        if parts and wiring.has_only_edges and (problem.has_classes or not wiring.has_joints):
            (table,), everything = problem.quiet.tables, np.ones(wiring.num_variables, np.bool_)
            near = Neighbours.of(wiring, table[wiring.marginals], everything)
            rule = self.effort.pairing_gap, self.effort.pairing_share
            pairing = Pairing(
                wiring, table, near, problem.layout.places, self._observed, windows.zones, *rule
            )
            self._pairing = pairing if pairing.most_events >= 0 else None
            windows.widen(pairing.spans)
            check_size(max(windows.around, key=lambda window: window.size), edges=True)
            odds = (
                np.exp(problem.table[wiring.marginals] / -NAT) * self._observed[wiring.ends[:, 0]]
            )
            usual_events = odds @ np.diff(wiring.detectors.starts)
            if problem.has_classes and pairing.most_events >= QUIET_MARGIN * usual_events:
                self.effort = general_effort(options, problem.level, is_quiet=True)
        self.can_screen = bool(
            self._pairing and self._pairing.takes_changes and problem.has_classes
        )

    @classmethod
    def offer(cls, problem: Problem, options: Options, later: Callable[[], Ladder]) -> Self | None:
        if options.pattern is not None:
            raise ValueError(
                f"Expected a planar surface code for pattern={options.pattern!r}, but got a graph "
                "that is no such lattice. Leave the pattern out, and it is diluted by belief."
            )
        layout = problem.layout
        return cls(problem, layout.parts, options) if isinstance(layout, GeneralLayout) else None

    @functools.cached_property
    def _widest(self) -> Windows:
        return widest_windows(self._problem.wiring, self._windows)

    def _first_rung(
        self, batch: Batch, pool: Pool, doubts: Doubts, weights: Weights, request: Request
    ) -> PairingCalls:
        problem, own = self._problem, None
        if self._pairing is None or (weights.own and not self.can_screen):
            return PairingCalls(NOTHING, NOTHING, np.zeros(doubts.gaps.shape[1]))
        if weights.own:
            edges = problem.graph.variables_of(np.arange(len(problem.weights)))
            own = OwnWeights(weights.own.changes, edges, problem.quiet_weights)
        most, zones = max(problem.wiring.num_detectors // 8, 8), len(self._windows.around)
        return self._pairing.rung(
            batch,
            pool,
            doubts,
            self._pairing.most_events if problem.has_classes else most,
            needs_proof=not problem.has_classes,
            proves=request.details,
            wanted_gap=min(request.gap_limit + math.log(zones), SURE_GAP) if request.gaps else 0.0,
            own=own,
        )

    def prepare(self, request: Request, shots: int) -> Climb:
        problem, scratch = self._problem, self._scratch
        batch, weights = build_inputs(problem, request, shots)
        windows = self._widest if weights.own else self._windows
        if not windows.around:
            batch.gaps[:] = np.inf if request.gaps else np.nan
            return Climb(batch, weights, NOTHING)
        wiring, parts, erased = problem.wiring, windows.zones.parts, problem.count_erased(weights)
        pool = build_pool(wiring, weights.tables, batch.corrections, erased)
        doubts, left = build_doubts(shots, len(parts)), empty_sets(shots, wiring.num_detectors)
        is_wanted = self._has_classes | (request.details or not problem.has_classes)
        sliding = self._sliding(windows, is_wanted)
        listed = windows.around + sliding

        def tools_in(index: int) -> WindowTools:
            beliefs, catalogue = self._tables_in(listed[index], slides=index >= len(parts))
            sweeper = beliefs.sweeper(left, weights, scratch, ready=not index)
            return WindowTools(
                sweeper, build_searcher(listed[index], pool, left, scratch), catalogue
            )

        rows = wiring.detectors
        matters = self._observed[rows.values[rows.starts[:-1]]]
        nats, cheap = (
            problem.level.typical / TYPICAL_UNITS,
            int(CHEAP * problem.level.typical * NAT),
        )
        yardstick = Yardstick(
            windows.zones.of_variables, self._has_classes[parts], matters, nats, cheap
        )
        is_long = np.array([bool(own) for own in windows.sliding])
        sizes = [whole.size[1] for whole in windows.whole]
        wanted = np.append(np.repeat(is_wanted, sizes), False)[problem.layout.places]
        ladder = General(
            batch,
            pool,
            doubts,
            *self._first_rung(batch, pool, doubts, weights, request),
            build_ensemble(batch, doubts, yardstick),
            Series.of(tools_in, len(listed), () if request.screens else (0,)),
            indices([(w.first_detector, w.end_detector) for w in sliding]).reshape(-1, 2),
            self.effort,
            *gap_efforts(
                self.effort,
                problem.level,
                is_graph=wiring.has_only_edges,
                has_erasures=erased > 0,
            ),
            guard=guard(wiring, windows, weights.tables) if weights.own else NOTHING,
            places=indices(problem.layout.places),
            wanted=bit_sets(wanted[None])[0],
            first_states=np.where(is_wanted, np.where(is_long, SEEN, UNSEEN), SETTLED)[parts],
            parts=parts,
            finds_gaps=request.gaps,
            gap_limit=float(request.gap_limit),
            events=np.zeros(wiring.num_detectors, np.int32),
            polishes=request.details,
            left=left,
            listed=np.zeros(shots, np.int64),
            saved=empty_sets(shots * request.gaps, wiring.num_variables),
        )
        climb = screen_general if request.screens else climb_general
        return Climb(batch, weights, Call.of(climb, ladder))

    def _sliding(self, windows: Windows, is_wanted: np.ndarray) -> list[Window]:
        found = []
        for whole, sliding, wanted in zip(windows.whole, windows.sliding, is_wanted, strict=True):
            if sliding and wanted:
                found += sliding
                # What a window has kept can, very rarely, leave a later one with no answer.
                with contextlib.suppress(ValueError):
                    check_size(whole, edges=self._problem.wiring.has_only_edges)
                    found.append(whole)
        return found

    def _tables_in(self, window: Window, *, slides: bool) -> tuple[Beliefs, Catalogue]:
        """A window's tables, which are built when a shot first needs them."""
        if window not in self._tables:
            problem, pairs = self._problem, not self._problem.wiring.has_only_edges
            beliefs = Beliefs(
                problem.wiring, window, problem.quiet.tables[0], problem.level.typical, self.effort
            )
            catalogue = Catalogue.empty()
            if not slides:
                catalogue = build_catalogue(
                    beliefs.wiring, pairs=pairs, lookups=self.effort.lookups
                )
            self._tables[window] = beliefs, catalogue
        return self._tables[window]

    def describe(self) -> dict[str, str]:
        effort, windows, parts = self.effort, len(self._windows.around), len(self._windows.whole)
        basis = "a forest" if self._problem.wiring.has_only_edges else "elimination"
        return {
            "dilution": f"{basis} for each shot",
            "windows": f"{windows:,}, in {parts:,} separate parts" * (windows > 1),
            "rule": f"min-sum scaled by {effort.scaling:g}",
            "members": f"up to {effort.members}, of {effort.first_sweeps} and then "
            f"{effort.sweeps} sweeps",
        }
