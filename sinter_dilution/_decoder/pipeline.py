"""Takes batches of shots through an engine, a chunk at a time."""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sinter_dilution._decoder.desk import Desk, decode_shots
from sinter_dilution._decoder.engine import Batch, Engine, Report, Wanted, build_batch
from sinter_dilution._decoder.general import GeneralEngine
from sinter_dilution._decoder.inputs import packed_shots
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.paper import PaperEngine
from sinter_dilution._decoder.planar import PlanarEngine
from sinter_dilution._decoder.priors import Prior, prior_of, shots_prior
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.bits import empty_sets, unpack, words
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._lanes.watch import stop_with
from sinter_dilution._model.reading import PACKED, coding_of
from sinter_dilution._model.sparse import Rows, indices, rows_of
from sinter_dilution._model.weights import Weights
from sinter_dilution._recall import Recall
from sinter_dilution._synthesis import weigh

#: Shots times variables in one chunk. It bounds the memory.
CHUNK_WORK = 100_000_000
MOST_CHUNK = 2048
#: Desks are kept, so their sizes are powers of two, with room for at least this much.
DESK_WORK = 1_000_000
#: With shots' own priors, or the floating-point reference, it is shots times weights in a table.
OWN_WORK = 2_000_000
#: Class probabilities are given for up to this many observables.
MOST_INDEXED = 4

Fields = dict[str, np.ndarray]


class Request(NamedTuple):
    shots: Any
    packed: bool
    priors: Any = None
    gaps: float = 0.0
    detailed: bool = False
    packs: bool = True  # the predictions
    alone: bool = False  # whether this is a call for one shot


class _Kind(NamedTuple):
    """What a desk is for."""

    size: int
    own: bool = False  # whether each shot has its own weights
    gaps: float = 0.0
    detailed: bool = False
    alone: bool = False


_PREDICTING, _CORRECTING = _Kind(1, alone=True), _Kind(1, detailed=True, alone=True)


class _Prepared(NamedTuple):
    desk: Desk
    weights: Weights  # that the engine reads
    report: Callable[[int], Report]


def choose_engine(problem: Problem, options: Options) -> Engine:
    if options.published:
        return PaperEngine(problem, options)
    if problem.lattice is not None:
        return PlanarEngine(problem, problem.lattice, options)
    if options.pattern is not None:
        raise ValueError(
            f"Expected a planar surface code for pattern={options.pattern!r}, but got a graph "
            "that is no such lattice. Leave the pattern out, and it is diluted by belief."
        )
    return GeneralEngine(problem, options)


class Pipeline:
    """What surrounds an engine: priors, impossible syndromes, chunks and threads."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.engine = problem, choose_engine(problem, options)
        self._prior = prior_of(problem, problem.weights[None], problem.usual)
        self._observables, self._scratch = Rows(indices([]), indices([])), Scratch()
        if not problem.labels_are_observables:
            self._observables = rows_of(problem.graph.observables)
        self._own_size = _chunk_size(OWN_WORK // max(len(problem.table), 1))
        self._size = _chunk_size(CHUNK_WORK // max(problem.wiring.num_variables, 1))
        if problem.heralds or options.rule != "min-sum":
            self._size = self._own_size
        self._least_size = max(DESK_WORK // max(problem.wiring.num_variables, 1), 2)
        self._recalls = Recall.fits(problem.wiring.num_detectors, problem.num_observables)
        self._has_heralds = bool(problem.heralds)
        # This finishes the JIT compilation, which sinter would otherwise count as decoding time.
        self.run(Request(np.zeros((2, problem.num_detectors), np.bool_), packed=False))

    def predict(self, shot: np.ndarray, corrects: bool) -> np.ndarray | None:
        """The quickest way to one shot's flips. It gives None where only `run` will do.

        Args:
            corrects: Also finds the shot's `correction`.
        """
        coding = coding_of(shot.dtype)
        if coding is None or self._has_heralds or (corrects and self._prior.offset):
            return None
        desk = self._prepared(_CORRECTING if corrects else _PREDICTING).desk
        flips = np.zeros(self.problem.num_observables, np.uint8)
        missed = decode_shots(desk, shot.tobytes(), 1, coding[0], coding[1], flips, 3)
        return None if missed else flips

    def correction(self) -> np.ndarray:
        """This thread's last one from `predict`, as one row of bit sets."""
        return self._prepared(_CORRECTING).desk.batch.corrections

    def run(self, request: Request, threads: int = 1) -> Fields:
        """Returns `predictions`, `explained`, and any other fields asked for."""
        count, size = len(request.shots), self._size if request.priors is None else self._own_size
        if threads > 1 and count:
            # Every thread gets the same number of equal chunks.
            chunks = threads * math.ceil(count / (size * threads))
            size = LANES * math.ceil(count / (chunks * LANES))
        if count <= size:
            return self._chunk(request)

        def decode(first: int) -> Fields:
            part = slice(first, first + size)
            priors = None if request.priors is None else request.priors[part]
            return self._chunk(request._replace(shots=request.shots[part], priors=priors))

        fields: Fields = {}
        for first, found in _in_order(decode, range(0, count, size), threads):
            for name, values in found.items():
                if name not in fields:
                    fields[name] = np.empty((count, *values.shape[1:]), values.dtype)
                fields[name][first : first + size] = values
        return fields

    def _chunk(self, request: Request) -> Fields:
        problem, prior, shots, count = self.problem, self._prior, request.shots, len(request.shots)
        coding = PACKED if request.packed else coding_of(shots.dtype)
        own = (request.priors is not None or self._has_heralds) and count > 0
        if own or coding is None:
            shots, coding = packed_shots(shots, packed=request.packed), PACKED
        size = 1 << (max(count, 2 if own else self._least_size) - 1).bit_length()
        size = min(size, self._own_size if own else self._size)
        alone = request.alone and not own
        kind = _Kind(1 if alone else size, own, request.gaps, request.detailed, alone)
        desk, weights, report = self._prepared(kind)
        if own:
            prior = shots_prior(problem, request.priors, shots)
            weights.tables[:count], weights.odds[:count] = prior.weights[:2]
            desk.added_events[:count], desk.added_flips[:count] = (
                prior.offset[1:] if prior.offset else (0, 0)
            )
        width = (problem.num_observables + 7) // 8 if request.packs else problem.num_observables
        predictions, shift = np.zeros((count, width), np.uint8), 0 if request.packs else 3
        out = predictions.ravel(), shift
        if decode_shots(desk, shots.tobytes(), count, *coding, *out) < 0:
            # This names the number that is not 0 or 1, or else reads one such as −0.0.
            return self._chunk(
                request._replace(shots=packed_shots(shots, packed=False), packed=True)
            )
        fields = {"predictions": predictions, "explained": desk.explained[:count].copy()}
        if request.gaps or request.detailed:
            found = report(count)
            if found.gaps is not None and request.gaps:
                fields["gap"] = np.minimum(found.gaps, prior.hidden)
            if request.detailed:
                fields |= self._details(desk.batch, found, prior, fields["explained"])
        return fields

    def _prepared(self, kind: _Kind) -> _Prepared:
        desks: dict[_Kind, _Prepared] = self._scratch.get(dict)
        return desks.get(kind) or desks.setdefault(kind, self._prepare(kind))

    def _prepare(self, kind: _Kind) -> _Prepared:
        problem, size, weights, offset = (
            self.problem,
            kind.size,
            self._prior.weights,
            self._prior.offset,
        )
        events, flips = (
            offset[1:] if offset else (np.zeros((1, 0), np.uint8), np.zeros((1, 0), np.int64))
        )
        if kind.own:
            tables, odds = (np.zeros((size, part.shape[1]), part.dtype) for part in weights[:2])
            weights = Weights(tables, odds, True)
            events = np.zeros((size, (problem.num_detectors + 7) // 8), np.uint8)
            flips = empty_sets(size, problem.num_observables)
        wanted = Wanted(kind.gaps, kind.detailed or not problem.labels_are_observables, kind.alone)
        batch = build_batch(problem.wiring, size)
        run = self.engine.prepare(batch, weights, wanted)
        recalls = self._recalls and not (kind.gaps or kind.detailed or kind.own)
        desk = Desk(
            reader=problem.reader,
            recall=self._scratch.get(
                Recall.of_size, problem.wiring.num_detectors if recalls else None
            ),
            batch=batch,
            engine=run.decode,
            observables=self._observables,
            added_events=events,
            added_flips=flips,
            explained=np.zeros(size, np.bool_),
            shots=np.zeros(size, np.int64),
            keys=np.zeros((size, words(problem.wiring.num_detectors) * recalls), np.int64),
            odd=problem.reader.parities(),
            flips=empty_sets(1, problem.num_observables)[0],
        )
        return _Prepared(desk, weights, run.report)

    def _details(self, batch: Batch, report: Report, prior: Prior, explained: np.ndarray) -> Fields:
        problem, members = self.problem, batch.members[: len(explained)].copy()
        corrections = batch.corrections[: len(explained)]
        count, iterations = problem.graph.num_variables, self.engine.iterations
        correction = np.zeros((len(members), count + len(problem.columns.extras)), np.uint8)
        correction[:, :count] = unpack(corrections, count)
        if prior.offset is not None:
            correction ^= prior.offset.columns.toarray()
        by_members = True, (members > 0) * (len(iterations) - 1), members * sum(iterations)
        converged, stage, sweeps = report.progress or by_members
        return {
            "correction": correction,
            "converged": converged & explained,
            "stage": stage,
            "iterations": sweeps,
            "members": members,
            "weight": weigh(problem.wiring, prior.weights.tables, corrections),
            "likely_weight": np.broadcast_to(
                np.where(np.isfinite(prior.faults), np.minimum(prior.faults, 0), 0).sum(axis=1),
                len(members),
            ),
            "class_probabilities": self._class_probabilities(report, prior, len(members)),
        }

    def _class_probabilities(self, report: Report, prior: Prior, count: int) -> np.ndarray:
        observables = self.problem.num_observables
        width = 2**observables if self.problem.logical and observables <= MOST_INDEXED else 0
        if report.classes is None or not width:
            return np.full((count, width), np.nan)
        labels, probabilities = report.classes
        if prior.offset is not None:
            labels = labels ^ prior.offset.flips
        found = np.einsum("sc,sck->sk", probabilities, labels[:, :, None] == np.arange(width))
        for label, weights in self.problem.columns.hidden_faults(prior.faults):
            p = np.exp(-np.logaddexp(0, weights))[:, None]
            found = (1 - p) * found + p * found[:, np.arange(width) ^ label]
        return found


def _chunk_size(shots: int) -> int:
    return min(max(shots // LANES, 1) * LANES, MOST_CHUNK)


def _in_order(
    decode: Callable[[int], Fields], firsts: range, threads: int
) -> Iterator[tuple[int, Fields]]:
    """Decodes chunks, with few of them waiting at a time. Any error stops the threads."""
    if threads == 1:
        yield from ((first, decode(first)) for first in firsts)
        return
    stopped = threading.Event()
    with concurrent.futures.ThreadPoolExecutor(threads, "", stop_with, (stopped,)) as pool:
        pending: dict[int, concurrent.futures.Future[Fields]] = {}
        try:
            for turn, first in enumerate(firsts):
                for ahead in firsts[turn + len(pending) : turn + 2 * threads]:
                    pending[ahead] = pool.submit(decode, ahead)
                # Not every system lets Ctrl-C end a wait.
                while concurrent.futures.wait([pending[first]], timeout=0.1).not_done:
                    pass
                yield first, pending.pop(first).result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
