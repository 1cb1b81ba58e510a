"""Takes batches of shots through an engine, a chunk at a time."""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.engine import Engine, Outcome, Wanted
from sinter_dilution._decoder.general import GeneralEngine
from sinter_dilution._decoder.inputs import packed_shots
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.paper import PaperEngine
from sinter_dilution._decoder.planar import PlanarEngine
from sinter_dilution._decoder.priors import Prior, prior_of, shots_prior
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._model.sparse import flipped_by, rows_of
from sinter_dilution._recall import Recall
from sinter_dilution._synthesis import weigh

#: Shots times variables in one chunk. It bounds the memory, and the wait for Ctrl-C.
CHUNK_WORK = 100_000_000
MOST_CHUNK = 2048
#: With shots' own priors, or the floating-point reference, it is shots times weights in a table.
OWN_WORK = 2_000_000
#: Class probabilities are given for up to this many observables.
MOST_INDEXED = 4

_ALL_TRUE = np.broadcast_to(True, MOST_CHUNK)

Fields = dict[str, np.ndarray]


class Request(NamedTuple):
    shots: np.ndarray
    packed: bool
    priors: np.ndarray | None = None
    gaps: float = 0.0
    detailed: bool = False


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
        self._observables = rows_of(problem.graph.observables)
        self._own_size = _chunk_size(OWN_WORK // max(len(problem.table), 1))
        self._size = _chunk_size(CHUNK_WORK // max(problem.wiring.num_variables, 1))
        if problem.heralds or options.rule != "min-sum":
            self._size = self._own_size
        self._recall = Recall.if_useful(
            problem.level.flips, problem.num_detectors, problem.num_observables
        )
        # This finishes the JIT compilation, which sinter would otherwise count as decoding time.
        self.run(Request(np.zeros((2, problem.num_detectors), np.bool_), packed=False))
        self.engine.warm_up(own_priors=bool(problem.heralds))

    def run(self, request: Request, threads: int = 1) -> Fields:
        """Returns bit-packed `predictions`, `explained`, and any other fields asked for."""
        count, size = len(request.shots), self._size if request.priors is None else self._own_size
        if threads > 1 and count:
            # Every thread gets the same number of equal chunks.
            chunks = threads * math.ceil(count / (size * threads))
            size = LANES * math.ceil(count / (chunks * LANES))
        if count <= size:
            return self._chunk(request, bool)
        stopped = threading.Event()

        def decode(first: int) -> Fields:
            part = slice(first, first + size)
            priors = None if request.priors is None else request.priors[part]
            chunk = request._replace(shots=request.shots[part], priors=priors)
            return self._chunk(chunk, stopped.is_set)

        fields: Fields = {}
        for first, found in _in_order(decode, range(0, count, size), threads, stopped):
            for name, values in found.items():
                if name not in fields:
                    fields[name] = np.empty((count, *values.shape[1:]), values.dtype)
                fields[name][first : first + size] = values
        return fields

    def _chunk(self, request: Request, stopped: Callable[[], bool]) -> Fields:
        packed = packed_shots(request.shots, packed=request.packed)
        if not self._recall or request.gaps or request.detailed or request.priors is not None:
            return self._decode(request, packed, stopped)
        predictions, missed = self._recall.look_up(packed)
        explained = _ALL_TRUE[: len(packed)]
        if len(missed):
            packed, explained = packed[missed], explained.copy()
            fields = self._decode(request, packed, stopped)
            predictions[missed], explained[missed] = fields["predictions"], fields["explained"]
            if not stopped():
                self._recall.remember(packed, fields["predictions"], fields["explained"])
        return {"predictions": predictions, "explained": explained}

    def _decode(self, request: Request, packed: np.ndarray, stopped: Callable[[], bool]) -> Fields:
        problem, prior = self.problem, self._prior
        if (request.priors is not None or problem.heralds) and len(packed):
            prior = shots_prior(problem, request.priors, packed)
        if prior.offset is not None:
            packed = packed ^ prior.offset.events
        syndromes, explained = problem.reader.read(packed)
        wanted = Wanted(request.gaps, request.detailed or not problem.logical, stopped)
        outcome = self.engine.run(syndromes, prior.weights, wanted)
        if outcome.explained is not None:
            explained &= outcome.explained
        fields = {"predictions": self._predict(outcome, prior), "explained": explained}
        if outcome.gaps is not None and request.gaps:
            fields["gap"] = np.minimum(outcome.gaps, prior.hidden)
        if request.detailed:
            fields |= self._details(outcome, prior, explained)
        return fields

    def _predict(self, outcome: Outcome, prior: Prior) -> np.ndarray:
        if self.problem.labels_are_observables:
            width = (self.problem.num_observables + 7) // 8
            packed = outcome.labels.view(np.uint8).reshape(-1, 8)[:, :width]
        else:
            packed = flipped_by(
                self._observables, outcome.corrections, self.problem.num_observables
            )
        return np.ascontiguousarray(packed) if prior.offset is None else packed ^ prior.offset.flips

    def _details(self, outcome: Outcome, prior: Prior, explained: np.ndarray) -> Fields:
        problem, members = self.problem, outcome.members
        count, iterations = problem.graph.num_variables, self.engine.iterations
        correction = np.zeros((len(members), count + len(problem.columns.extras)), np.uint8)
        correction[:, :count] = unpack(outcome.corrections, count)
        if prior.offset is not None:
            correction ^= prior.offset.columns.toarray()
        by_members = True, (members > 0) * (len(iterations) - 1), members * sum(iterations)
        converged, stage, sweeps = outcome.progress or by_members
        return {
            "correction": correction,
            "converged": converged & explained,
            "stage": stage,
            "iterations": sweeps,
            "members": members,
            "weight": weigh(problem.wiring, prior.weights.tables, outcome.corrections),
            "likely_weight": np.broadcast_to(
                np.where(np.isfinite(prior.faults), np.minimum(prior.faults, 0), 0).sum(axis=1),
                len(members),
            ),
            "class_probabilities": self._class_probabilities(outcome, prior),
        }

    def _class_probabilities(self, outcome: Outcome, prior: Prior) -> np.ndarray:
        count, observables = len(outcome.members), self.problem.num_observables
        width = 2**observables if self.problem.logical and observables <= MOST_INDEXED else 0
        if outcome.classes is None or not width:
            return np.full((count, width), np.nan)
        labels, probabilities = outcome.classes
        if prior.offset is not None and observables:
            labels = labels ^ prior.offset.flips
        found = np.einsum("sc,sck->sk", probabilities, labels[:, :, None] == np.arange(width))
        for label, weights in self.problem.columns.hidden_faults(prior.faults):
            p = np.exp(-np.logaddexp(0, weights))[:, None]
            found = (1 - p) * found + p * found[:, np.arange(width) ^ label]
        return found


def _chunk_size(shots: int) -> int:
    return min(max(shots // LANES, 1) * LANES, MOST_CHUNK)


def _in_order(
    decode: Callable[[int], Fields], firsts: range, threads: int, stopped: threading.Event
) -> Iterator[tuple[int, Fields]]:
    """Decodes chunks, with few of them waiting at a time. Any error stops the threads."""
    if threads == 1:
        yield from ((first, decode(first)) for first in firsts)
        return
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        pending: dict[int, concurrent.futures.Future[Fields]] = {}
        try:
            for turn, first in enumerate(firsts):
                for ahead in firsts[turn + len(pending) : turn + 2 * threads]:
                    pending[ahead] = pool.submit(decode, ahead)
                yield first, pending.pop(first).result()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
