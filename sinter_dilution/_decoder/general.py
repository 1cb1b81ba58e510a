"""The engine of `dilution` and `dilution-accurate` on any model that is no planar lattice."""

import contextlib
import functools

import numpy as np

from sinter_dilution._candidates import label_of
from sinter_dilution._decoder.engine import Batch, Report, Run, Wanted
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.presets import general_effort
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._decoder.solver import Solver, series_of_members
from sinter_dilution._decoder.solver_steps import RESTART, REVISIT, SETTLE, SURVEY, Job, solve
from sinter_dilution._general.basis import Basis
from sinter_dilution._general.windows import Part, Span, Window
from sinter_dilution._lanes.bits import count_bits, fill
from sinter_dilution._lanes.calls import NOTHING, Call, Series, call, item
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.weights import Weights
from sinter_dilution._model.wiring import Wiring

#: Windows are kept for later batches until their tables have this many entries in all.
MOST_KEPT = 25_000_000


class _Parts(Record):
    wiring: Wiring
    batch: Batch
    parts: Series  # of calls that each decode one part


@kernel
def _decode_parts(job: _Parts, count: int, _: int) -> int:
    batch = job.batch
    for shot in range(count):
        batch.members[shot] = 0
        fill(batch.corrections[shot], 0)
    for part in range(len(job.parts.addresses)):
        call(item(job.parts, part), count, SETTLE)
    for shot in range(count):
        batch.labels[shot] = label_of(job.wiring, batch.corrections[shot])
        batch.explained[shot] = not count_bits(batch.syndromes[shot])
    return 0


class GeneralEngine:
    """Decodes each part of the graph on its own, and a long part in windows."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.wiring, self._table, self._parts = problem.wiring, problem.table, problem.slabs.parts
        for part in self._parts:
            Basis.check_size(*part.largest_window(), edges=self.wiring.has_only_edges)
        self._level, self._wholes = problem.level, {part.whole for part in self._parts}
        self._windows = sum(part.num_zones for part in self._parts)
        level = self._level._replace(flips=self._level.flips / max(self._windows, 1))
        self.effort = general_effort(options, level, problem.wiring.num_variables)
        self.iterations: tuple[int, ...] = self.effort.sweeps[1:]
        self._solvers: dict[Span, Solver] = {}
        self._kept, self._scratch = 0, Scratch()

    def prepare(self, batch: Batch, weights: Weights, wanted: Wanted) -> Run:
        jobs, parts = _Jobs(self, batch, weights, wanted), self._parts
        for part in parts[:1]:
            # This compiles the kernels, even if the first shots do not reach them.
            solve(jobs.of(part.sliding[0] if part.is_long else part.whole)[1], 0, SETTLE)
        calls = Series.of(
            lambda k: jobs.call_for(parts[k]) if parts else NOTHING, max(len(parts), 1)
        )
        return Run(Call.of(_decode_parts, _Parts(self.wiring, batch, calls)), jobs.report)

    def solver(self, span: Span) -> tuple[Solver, bool]:
        """A window's solver, which is built when a shot first needs it, and whether it is kept."""
        if (solver := self._solvers.get(span)) is None:
            window = Window(self.wiring, span)
            pairs = span in self._wholes
            solver = Solver(
                window, self._table, self._level, self.effort, self._scratch, pairs=pairs
            )
            if self._kept < MOST_KEPT:
                self._solvers[span] = solver
                self._kept += window.size
        return solver, span in self._solvers

    def describe(self) -> dict[str, str]:
        first, later = self.effort.sweeps
        effort, windows = self.effort, self._windows
        return {
            "dilution": "a forest for each shot"
            if self.wiring.has_only_edges
            else "elimination for each shot",
            "windows": f"{windows:,}, in {len(self._parts):,} separate parts" * (windows > 1),
            "rule": f"min-sum scaled by {effort.scaling:g}",
            "members": f"up to {effort.members}, of {first} and then {later} sweeps",
        }


class _Jobs:
    """One batch's jobs in the windows of a graph."""

    def __init__(
        self, engine: GeneralEngine, batch: Batch, weights: Weights, wanted: Wanted
    ) -> None:
        self._engine, self._batch, self._weights, self._wanted = engine, batch, weights, wanted
        self._members = series_of_members(engine.effort)
        self._kept: dict[tuple[Span, bool], tuple[Solver, Job]] = {}
        self._doubts: dict[Part, np.ndarray] = {}
        self._odds: dict[Part, np.ndarray] = {}  # each shot's, of a mistake in each part

    def of(self, span: Span, surveyed: Part | None = None) -> tuple[Solver, Job]:
        if (found := self._kept.get((span, bool(surveyed)))) is None:
            (solver, keeps), weights = self._engine.solver(span), self._weights
            zones = (surveyed.zones(span), self._doubts[surveyed]) if surveyed else ()
            found = solver, solver.job(self._batch, weights, self._wanted, self._members, *zones)
            if keeps and (not weights.own or solver.window.size == weights.tables.shape[1]):
                self._kept[span, bool(surveyed)] = found
        return found

    def call_for(self, part: Part) -> Call:
        """A short part is decoded without a return to Python, if no gap is wanted."""
        if not (self._wanted.corrections or part.has_classes):
            return Call.back(lambda count, _: part.forget(self._batch.syndromes[:count]))
        if part.is_long:
            self._doubts[part] = np.zeros((len(self._batch.labels), part.num_zones))
            return Call.back(functools.partial(self._decode_long, part))
        if not self._wanted.gaps:
            _, job = self.of(part.whole)
            if (part.whole, False) in self._kept:
                return Call.of(solve, job)
        return Call.back(functools.partial(self._decode_short, part))

    def report(self, count: int) -> Report:
        gaps = None
        if self._wanted.gaps:
            with np.errstate(divide="ignore"):
                gaps = np.maximum(-np.log(sum(self._odds.values(), np.zeros(count))), 0)
        (first, later), members = self._engine.effort.sweeps, self._batch.members[:count]
        sweeps = np.maximum(first + later * (members - 1), 0) * (members > 0)
        return Report(gaps, None, (np.zeros(count, np.int64), sweeps))

    def _decode_short(self, part: Part, count: int, _: int) -> None:
        solver, job = self.of(part.whole)
        solve(job, count, SETTLE)
        if self._wanted.gaps:
            self._odds[part] = solver.odds(job, count)

    def _decode_long(self, part: Part, count: int, _: int) -> None:
        """One member slides along the part. The others run only on windows in doubt."""
        doubts, gaps = self._doubts[part][:count], self._wanted.gaps
        doubts[:] = 0
        for span in part.sliding:
            solve(self.of(span, part)[1], count, SURVEY)
        # What a window has committed to can, very rarely, leave a later one with no answer.
        if len(stuck := np.flatnonzero(part.has_events(self._batch.syndromes[:count]))):
            with contextlib.suppress(ValueError):
                Basis.check_size(*part.size, edges=self._engine.wiring.has_only_edges)
                self._run(part.whole, stuck, RESTART)

        odds, spans = np.zeros_like(doubts), part.around_zones
        doubtful = doubts > self._engine.effort.doubt.gain if part.has_classes else doubts >= 0
        for zone in np.flatnonzero(doubtful.any(axis=0) | bool(gaps)).tolist():
            solver, job = self._run(spans[zone], np.flatnonzero(doubtful[:, zone]), REVISIT)
            if gaps:
                odds[:, zone] = solver.odds(job, count)
        if gaps:
            # Windows overlap, so a rival that is seen from two of them counts once.
            sides = np.pad(odds, [(0, 0), (1, 1)])
            peaks = (odds > sides[:, :-2]) & (odds >= sides[:, 2:])
            self._odds[part] = (odds * peaks).sum(axis=1)

    def _run(self, span: Span, shots: np.ndarray, task: int) -> tuple[Solver, Job]:
        solver, job = self.of(span)
        job.shots[: len(shots)] = shots
        solve(job, len(shots), task)
        return solver, job
