"""The engine of `dilution` and `dilution-accurate` on any model that is no planar lattice."""

import contextlib
from typing import NamedTuple

import numpy as np

from sinter_dilution._basis import Basis
from sinter_dilution._decoder.engine import Outcome, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.presets import general_effort
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._decoder.solver import Solver
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.weights import Weights
from sinter_dilution._synthesis import label_rows
from sinter_dilution._windows import Part, Span, Window

#: Windows are kept for later batches until their tables have this many entries in all.
MOST_KEPT = 25_000_000


class _Batch(NamedTuple):
    weights: Weights
    wanted: Wanted
    corrections: np.ndarray  # bit sets over the whole graph
    unexplained: np.ndarray  # the events that those leave
    members: np.ndarray
    odds: np.ndarray  # of a mistake


class GeneralEngine:
    """Decodes each part of the graph on its own, and a long part in windows."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._wiring, self._table, self._parts = problem.wiring, problem.table, problem.slabs.parts
        for part in self._parts:
            Basis.check_size(*part.largest_window(), edges=self._wiring.has_only_edges)
        self._level, self._logical = problem.level, problem.logical
        self._windows = sum(part.num_zones for part in self._parts)
        level = self._level._replace(flips=self._level.flips / max(self._windows, 1))
        self._effort = general_effort(options, level, problem.wiring.num_variables)
        self.iterations: tuple[int, ...] = self._effort.sweeps[1:]
        self._solvers: dict[Span, Solver] = {}
        self._kept, self._scratch = 0, Scratch()

    def run(self, syndromes: np.ndarray, weights: Weights, wanted: Wanted) -> Outcome:
        count = len(syndromes)
        corrections = empty_sets(count, self._wiring.num_variables)
        batch = _Batch(
            weights, wanted, corrections, syndromes, np.zeros(count, np.int64), np.zeros(count)
        )
        everyone, explained = np.arange(count), None
        for part in self._parts:
            if not (wanted.corrections or part.has_classes):
                part.forget(syndromes)
            elif part.is_long:
                self._decode_long(part, batch, everyone)
            else:
                batch.odds[:] += self._settle(part.whole, batch, everyone, 0)
        if syndromes.any():
            explained = np.asarray(~syndromes.any(axis=1))
        gaps = None
        if wanted.gaps:
            with np.errstate(divide="ignore"):
                gaps = np.maximum(-np.log(batch.odds), 0)
        labels = label_rows(self._wiring, corrections)
        found = Outcome(corrections, labels, batch.members, gaps, explained)
        if not wanted.corrections:
            return found
        first, later = self._effort.sweeps
        sweeps = np.maximum(first + later * (batch.members - 1), 0) * (batch.members > 0)
        return found._replace(
            progress=(np.ones(count, np.bool_), np.zeros(count, np.int64), sweeps)
        )

    def _decode_long(self, part: Part, batch: _Batch, everyone: np.ndarray) -> None:
        """One member slides along the part. The others run only on windows in doubt."""
        doubts = np.zeros((len(everyone), part.num_zones))
        for span in part.sliding():
            if batch.wanted.stopped():
                return
            solver = self._solver(span)
            job = solver.take(
                batch.corrections, batch.unexplained, batch.weights, everyone, batch.wanted
            )
            solver.survey(job, part.zones(span), doubts)
            batch.members[job.shots] = np.maximum(batch.members[job.shots], 1)
        # What a window has committed to can, very rarely, leave a later one with no answer.
        if len(stuck := np.flatnonzero(part.has_events(batch.unexplained))):
            with contextlib.suppress(ValueError):
                Basis.check_size(*part.size, edges=self._wiring.has_only_edges)
                self._settle(part.whole, batch, stuck, 0)

        odds = np.zeros_like(doubts)
        doubtful = doubts > self._effort.doubt.gain if part.has_classes else doubts >= 0
        for zone, span in enumerate(part.around_zones()):
            if len(shots := np.flatnonzero(doubtful[:, zone])) or batch.wanted.gaps:
                odds[:, zone] = self._settle(span, batch, shots, 1)
        # Windows overlap, so a rival that is seen from two of them counts once.
        sides = np.pad(odds, [(0, 0), (1, 1)])
        batch.odds[:] += (odds * ((odds > sides[:, :-2]) & (odds >= sides[:, 2:]))).sum(axis=1)

    def _settle(
        self, span: Span, batch: _Batch, shots: np.ndarray, first: int
    ) -> np.ndarray | float:
        """Runs members from `first` on, and returns each shot's odds of a mistake if wanted."""
        solver = self._solver(span)
        job = solver.take(batch.corrections, batch.unexplained, batch.weights, shots, batch.wanted)
        solver.settle(job, first, batch.members)
        return solver.odds(job) if batch.wanted.gaps else 0.0

    def _solver(self, span: Span) -> Solver:
        """A window's solver is built when a shot first needs it."""
        if (solver := self._solvers.get(span)) is None:
            window = Window(self._wiring, span)
            pairs = self._logical and any(span == part.whole for part in self._parts)
            solver = Solver(
                window, self._table, self._level, self._effort, self._scratch, pairs=pairs
            )
            if self._kept < MOST_KEPT:
                self._solvers[span] = solver
                self._kept += window.size
        return solver

    def warm_up(self, *, own_priors: bool) -> None:
        for part in self._parts[:1]:
            self._solver(part.sliding()[0] if part.is_long else part.whole).warm_up(own_priors)

    def describe(self) -> dict[str, str]:
        first, later = self._effort.sweeps
        effort, windows = self._effort, self._windows
        return {
            "dilution": "a forest for each shot"
            if self._wiring.has_only_edges
            else "elimination for each shot",
            "windows": f"{windows:,}, in {len(self._parts):,} separate parts" * (windows > 1),
            "rule": f"min-sum scaled by {effort.scaling:g}",
            "members": f"up to {effort.members}, of {first} and then {later} sweeps",
        }
