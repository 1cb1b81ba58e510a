"""Prepares a *desk* for each kind of call: all the tables and working memory that it needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.desk_steps import Desk
from sinter_dilution._decoder.engine import Batch, Engine, Report, Wanted, build_batch
from sinter_dilution._decoder.priors import Prior
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._decoder.recall import Recall
from sinter_dilution._lanes.bits import empty_sets, words
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.choosing import Chooser, choose
from sinter_dilution._model.sparse import Rows, indices, rows_of
from sinter_dilution._model.weights import Weights


class Kind(NamedTuple):
    """What a desk is for."""

    size: int  # the most shots
    own: bool = False  # whether each shot has its own prior
    gaps: float = 0.0
    detailed: bool = False
    alone: bool = False


class Prepared(NamedTuple):
    desk: Desk
    weights: Weights  # that the engine reads
    report: Callable[[int], Report]
    faults: np.ndarray | None  # the weights that its chooser reads

    def load(self, prior: Prior, count: int) -> None:
        """Gives the first shots their own priors."""
        desk, offset = self.desk, prior.offset
        self.weights.tables[:count] = prior.weights.tables
        self.weights.odds[:count] = prior.weights.odds
        if self.faults is not None:
            self.faults[:count] = prior.faults
        desk.added_events[:count] = offset.events if offset else 0
        desk.added_flips[:count] = offset.flips if offset else 0


class Desks:
    """Each thread keeps its own."""

    def __init__(self, problem: Problem, engine: Engine, prior: Prior) -> None:
        self._problem, self._engine, self._prior, self._scratch = problem, engine, prior, Scratch()
        self._observables = Rows(indices([]), indices([]))
        if not problem.labels_are_observables:
            self._observables = rows_of(problem.columns.observables)

    def get(self, kind: Kind) -> Prepared:
        made: dict[Kind, Prepared] = self._scratch.get(dict)
        return made.get(kind) or made.setdefault(kind, self._prepare(kind))

    def _prepare(self, kind: Kind) -> Prepared:
        problem, size, detectors = self._problem, kind.size, self._problem.wiring.num_detectors
        weights, events, flips = self._room_for_priors(size) if kind.own else self._shared_prior()
        wanted = Wanted(kind.gaps, kind.detailed or not problem.labels_are_observables, kind.alone)
        batch = build_batch(problem.wiring, size)
        run = self._engine.prepare(batch, weights, wanted)
        is_plain = not (kind.gaps or kind.detailed or kind.own)
        recalls = is_plain and Recall.fits(detectors, problem.num_observables)
        chooser = self._chooser(batch, kind)
        desk = Desk(
            reader=problem.reader,
            recall=self._scratch.get(Recall.of_size, detectors if recalls else None),
            batch=batch,
            engine=run.decode,
            choose=Call.of(choose, chooser) if chooser else NOTHING,
            chosen=chooser.chosen if chooser else batch.corrections,
            observables=self._observables,
            added_events=events,
            added_flips=flips,
            explained=np.zeros(size, np.bool_),
            shots=np.zeros(size, np.int64),
            keys=np.zeros((size, words(detectors) * recalls), np.int64),
            odd=problem.reader.parities(),
            flips=empty_sets(1, problem.num_observables)[0],
        )
        return Prepared(desk, weights, run.report, chooser.weights if chooser else None)

    def _chooser(self, batch: Batch, kind: Kind) -> Chooser | None:
        if not (columns := self._problem.listed):
            return None
        count = self._problem.wiring.num_variables
        return Chooser(
            choices=columns.choices,
            weights=self._prior.faults.repeat(kind.size if kind.own else 1, axis=0),
            corrections=batch.corrections,
            chosen=empty_sets(kind.size, columns.count),
            left=empty_sets(1, count)[0],
            listed=np.zeros(count, np.int32),
        )

    def _shared_prior(self) -> tuple[Weights, np.ndarray, np.ndarray]:
        weights, offset = self._prior.weights, self._prior.offset
        if offset:
            return weights, offset.events, offset.flips
        return weights, np.zeros((1, 0), np.uint8), np.zeros((1, 0), np.int64)

    def _room_for_priors(self, size: int) -> tuple[Weights, np.ndarray, np.ndarray]:
        problem, usual = self._problem, self._prior.weights
        tables, odds = (np.zeros((size, part.shape[1]), part.dtype) for part in usual[:2])
        events = np.zeros((size, (problem.num_detectors + 7) // 8), np.uint8)
        return Weights(tables, odds, True), events, empty_sets(size, problem.num_observables)
