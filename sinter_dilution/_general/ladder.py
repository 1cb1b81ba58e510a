"""Prepares the general ladder for one model."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from sinter_dilution._general.basis import check_size
from sinter_dilution._general.basis.dilution import MOST_VARIABLES
from sinter_dilution._general.climb import SURE_GAP, General, climb_general, screen_general
from sinter_dilution._general.doubt import Yardstick
from sinter_dilution._general.layout import GeneralLayout
from sinter_dilution._general.members import build_ensemble
from sinter_dilution._general.presets import gap_efforts, general_effort, matrix_effort
from sinter_dilution._general.regions import region_size
from sinter_dilution._general.schedule import Scheduler
from sinter_dilution._general.tools import MOST_DENSE, Toolmaker
from sinter_dilution._general.windows import Part, Plan, Planner, Ruler
from sinter_dilution._general.windows.cutting import steps_of
from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.noise import CHEAP
from sinter_dilution._graph.scaling import TYPICAL_UNITS
from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, observed_detectors
from sinter_dilution._ladder import (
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
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._model.faults import weights_of
from sinter_dilution._model.sparse import indices
from sinter_dilution._pairing import OwnWeights, Pairing, PairingCalls
from sinter_dilution._priors.changes import Changes
from sinter_dilution._problem.problem import Problem

#: A model is quiet if pairing is worth its time on shots with this many times the usual events.
QUIET_MARGIN = 4.5
#: The tables of up to this many windows are built at once. Others wait until a shot needs them.
MOST_READY = 96
#: A model gets regions only if less than this share of its detectors fire.
MOST_DENSITY = 0.06
#: A model gets regions only if one of its windows has the variables of this many.
WIDE = 16


class GeneralLadder(Ladder):
    """Decodes each part of the graph on its own, and a long part in windows."""

    def __init__(self, problem: Problem, parts: list[Part], options: Options) -> None:
        self._problem, wiring, (table,) = problem, problem.wiring, problem.quiet.tables
        self.effort, self._parts = general_effort(options, problem.level), parts
        self._observed = observed_detectors(wiring) | (not problem.has_classes)
        self._plans: dict[tuple[int, int, bool], Plan] = {}
        self._pairing, self._region = None, 0
        if problem.listed and not problem.listed.is_pair:
            self.effort = matrix_effort(self.effort, options, wiring)
        self._has_cheap = (table[wiring.marginals] < CHEAP * problem.level.typical * NAT).any()
        if self._has_cheap:
            # Around a poor qubit both sides have many flips, and each tells much about the other.
            self.effort = dataclasses.replace(self.effort, unobserved_share=1.0)
        if not parts:
            return
        ruler, places = Ruler(wiring, table), problem.layout.places
        parts = [
            ruler.cut(part, problem.graph.observables, problem.level.typical) for part in parts
        ]
        arrivals = np.argsort(places, kind="stable")[np.count_nonzero(places < 0) :]
        self._planner = Planner(ruler, parts, arrivals)
        if not wiring.has_only_edges and problem.has_classes:
            windows = self._planner.plan(0, problem.num_detectors, wide=False, slides=False).around
            most = max(window.size[0] for window in windows) // WIDE
            seeds = np.flatnonzero(self._matters)
            if problem.level.density < MOST_DENSITY and len(seeds):
                self._region = region_size(
                    wiring, wiring.firing, problem.graph.observables, seeds, most
                )
        windows = self._plan(0, problem.num_detectors, False).around
        if wiring.has_only_edges and (problem.has_classes or not wiring.has_joints):
            everything = np.ones(wiring.num_variables, np.bool_)
            near = Neighbours.of(wiring, table[wiring.marginals], everything)
            rule = self._planner.stretches, self.effort.pairing_gap, self.effort.pairing_share
            pairing = Pairing(wiring, table, near, places, self._observed, *rule)
            self._pairing = pairing if pairing.most_events >= 0 else None
            odds = np.exp(problem.table[wiring.marginals] / -NAT)
            events = odds * self._observed[wiring.ends[:, 0]] @ np.diff(wiring.detectors.starts)
            if problem.has_classes and pairing.most_events >= QUIET_MARGIN * events:
                self.effort = general_effort(options, problem.level, is_quiet=True)
            self.can_screen = bool(self._pairing and pairing.takes_changes and problem.has_classes)
        self._toolmaker = Toolmaker(problem, self.effort, windows, self._region)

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
    def _matters(self) -> np.ndarray:
        rows = self._problem.wiring.detectors
        return self._observed[rows.values[rows.starts[:-1]]]

    def checkpoints(self) -> np.ndarray:
        can_commit = self._parts and self._problem.has_classes
        return self._planner.checkpoints if can_commit else super().checkpoints()

    def is_open(self, changes: Changes, commit: int, horizon: int) -> np.ndarray:
        steps, found = steps_of(weights_of(changes.rates)), np.zeros(len(changes), np.bool_)
        cheap = np.flatnonzero(steps < 1)
        flipped = self._problem.graph.variables_of(changes.faults[cheap]).tocoo()
        shots, steps = changes.shots[cheap][flipped.row], steps[cheap][flipped.row]
        for shot in np.unique(shots).tolist():
            own, entries = (
                self._planner.ruler.steps.copy(),
                slice(*shots.searchsorted([shot, shot + 1])),
            )
            np.minimum.at(own, flipped.col[entries], steps[entries])
            found[shot] = self._planner.is_open(commit, horizon, own)
        return found

    def prepare(self, request: Request, shots: int) -> Climb:
        problem = self._problem
        batch, weights = build_inputs(problem, request, shots)
        if not self._parts:
            batch.gaps[:] = np.inf if request.gaps else np.nan
            return Climb(batch, weights, NOTHING)
        wiring, stretches, erased = (
            problem.wiring,
            self._planner.stretches,
            problem.count_erased(weights),
        )
        pool = build_pool(wiring, weights.tables, batch.corrections, erased)
        doubts, left = (
            build_doubts(shots, len(stretches.parts)),
            empty_sets(shots, wiring.num_detectors),
        )
        pairing = self._first_rung(batch, pool, doubts, weights, request)

        plan = self._plan(0, problem.num_detectors, request.priors)
        has_classes = np.zeros(len(stretches.parts), np.bool_)
        ensemble = build_ensemble(batch, doubts, self._yardstick(doubts, has_classes))
        ready = 0 if request.screens else 1 if request.priors else MOST_READY
        toolkit = self._toolmaker.toolkit(plan, ready, ensemble, pool, weights, left)

        # What is left unexplained in one call could make a dependency seem broken in the next.
        explains_all = request.details or not problem.has_classes
        explains_all |= request.commits and len(problem.dependencies.pivots) > 0
        scheduler = Scheduler(
            functools.partial(self._plan, wide=request.priors),
            self._planner,
            doubts,
            pairing.allowances,
            toolkit,
            has_classes,
            explains_all=explains_all,
        )
        scheduler.aim(0, problem.num_detectors)
        sizes = [part.detectors[-1] - part.detectors[0] for part in self._parts]
        wanted = np.append(np.repeat(scheduler.is_wanted, sizes), False)[problem.layout.places]
        wider = self.effort, self.effort
        if request.gaps:
            wider = gap_efforts(
                self.effort,
                problem.level,
                is_graph=wiring.has_only_edges,
                has_erasures=erased > 0,
                has_cheap=self._has_cheap,
            )
        ladder = General(
            batch,
            pool,
            doubts,
            pairing.pair,
            pairing.bound,
            scheduler.schedule,
            ensemble,
            self.effort,
            *wider,
            places=indices(problem.layout.places),
            wanted=bit_sets(wanted[None])[0],
            finds_gaps=request.gaps,
            gap_limit=float(request.gap_limit),
            polishes=request.details,
            left=left,
            listed=np.zeros(shots, np.int64),
            saved=empty_sets(shots * request.gaps, wiring.num_variables),
            events=np.zeros(wiring.num_detectors, np.int32),
        )
        climb = screen_general if request.screens else climb_general
        return Climb(batch, weights, Call.of(climb, ladder), scheduler.aim)

    def describe(self) -> dict[str, str]:
        effort, parts = self.effort, len(self._parts)
        windows = len(self._plan(0, self._problem.num_detectors, False).around) if parts else 0
        basis = "a forest" if self._problem.wiring.has_only_edges else "elimination"
        return {
            "dilution": f"{basis} for each shot",
            "windows": f"{windows:,}, in {parts:,} separate parts" * (windows > 1),
            "regions": f"{self._region:,} variables around each doubt" * bool(self._region),
            "rule": f"min-sum scaled by {effort.scaling:g}",
            "members": f"up to {effort.members}, of {effort.first_sweeps} and then "
            f"{effort.sweeps} sweeps",
        }

    def _plan(self, floor: int, horizon: int, wide: bool) -> Plan:
        if (key := (floor, horizon, wide)) not in self._plans:
            plan = self._planner.plan(
                floor, horizon, wide=wide, slides=self._region > 0 and not wide
            )
            for window in itertools.chain(plan.around, *plan.sliding.values()):
                check_size(window)
            has_edges = self._problem.wiring.has_only_edges
            for part, window in plan.spare.items():
                if window.size[0] <= MOST_VARIABLES and (has_edges or window.size[1] <= MOST_DENSE):
                    plan.sliding[part].append(window)
            self._plans[key] = plan
        return self._plans[key]

    def _first_rung(
        self, batch: Batch, pool: Pool, doubts: Doubts, weights: Weights, request: Request
    ) -> PairingCalls:
        problem, own, count = self._problem, None, len(doubts.zones)
        if self._pairing is None or (weights.own and not self.can_screen):
            return PairingCalls(NOTHING, NOTHING, np.zeros(count))
        if weights.own:
            edges = problem.graph.variables_of(np.arange(len(problem.weights)))
            own = OwnWeights(weights.own.changes, edges, problem.quiet_weights)
        most = max(problem.wiring.num_detectors // 8, 8)
        return self._pairing.rung(
            batch,
            pool,
            doubts,
            self._pairing.most_events if problem.has_classes else most,
            needs_proof=not problem.has_classes,
            proves=request.details,
            wanted_gap=min(request.gap_limit + math.log(count), SURE_GAP) if request.gaps else 0.0,
            own=own,
        )

    def _yardstick(self, doubts: Doubts, has_classes: np.ndarray) -> Yardstick:
        typical = self._problem.level.typical
        return Yardstick(
            stretches=self._planner.stretches.of_variables,
            zones=doubts.zones,
            has_classes=has_classes,
            matters=self._matters,
            nats=typical / TYPICAL_UNITS,
            cheap=int(CHEAP * typical * NAT),
        )
