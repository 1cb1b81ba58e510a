"""Takes batches of shots through an engine, a chunk at a time."""

import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._decoder.ensemble import EnsembleEngine
from sinter_dilution._decoder.inputs import read_shots
from sinter_dilution._decoder.options import Options
from sinter_dilution._decoder.problem import Outcome, Problem, Wanted
from sinter_dilution._decoder.published import PublishedEngine
from sinter_dilution._kernel.lanes import LANES
from sinter_dilution._kernel.local import repair_impossible
from sinter_dilution._kernel.pricing import weigh_rows
from sinter_dilution._kernel.synthesis import build_pieces
from sinter_dilution._kernel.tables import NAT, bit_sets, indices, unpack
from sinter_dilution._model.matrices import check_probabilities, independent_faults
from sinter_dilution._model.weights import undetectable_weight

#: Shots times terms in one chunk. It bounds the memory, and the wait for Ctrl-C.
CHUNK_WORK = 40_000_000
MOST_CHUNK = 2048
#: Shots' own priors and the floating-point reference cost about this much more for each term.
FLOAT_COST = 64

Fields = dict[str, np.ndarray]


class Request(NamedTuple):
    shots: np.ndarray
    packed: bool
    priors: np.ndarray | None = None
    gaps: bool = False
    detailed: bool = False


class _Prior(NamedTuple):
    """What fault probabilities fix, with one row for all shots or one row a shot."""

    weights: np.ndarray
    likely: scipy.sparse.csr_array  # the faults that are taken to have happened
    syndromes: np.ndarray  # their detectors, as bit sets
    predictions: np.ndarray  # their observables, bit-packed
    hidden: np.ndarray  # the weight of an undetectable logical fault


class Pipeline:
    """What surrounds an engine: priors, impossible syndromes, workspaces and threads.

    Attributes:
        columns: The faults that are no edges but can be part of a correction, after the edges.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, graph = problem, problem.graph
        self.engine: Any = (PublishedEngine if options.published else EnsembleEngine)(
            problem, options
        )
        self._edgeless = np.diff(graph.fault_edges.indptr) == 0
        self._fixed = self._edgeless & (np.diff(graph.fault_detectors.indptr) > 0)
        self.columns = np.flatnonzero(self._edgeless & (graph.probabilities > 0))
        self._prior = self._read_prior(graph.probabilities[None], problem.weights)
        roots = problem.topology.roots[problem.topology.components]
        self._closed, self._roots = bit_sets(roots[None] >= 0)[0], indices(np.maximum(roots, 0))
        self._any_closed = bool(self._closed.any())
        self._floating = options.rule != "min-sum"
        self._idle: list[tuple[tuple[int, bool], Any]] = []
        # This finishes the JIT compilation, which sinter would otherwise count as decoding time.
        self.run(Request(np.zeros((1, graph.num_detectors), np.bool_), packed=False))
        self.engine.warm_up(self._idle[0][1])

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": []}

    def run(self, request: Request, threads: int = 1) -> Fields:
        """Returns bit-packed `predictions`, `explained`, and any other fields asked for."""
        count = len(request.shots)
        cost = FLOAT_COST if self._floating or request.priors is not None else 1
        size = CHUNK_WORK // (cost * max(self.problem.weights.shape[1], 1))
        size = min(max(size // LANES, 1) * LANES, MOST_CHUNK)
        if threads > 1 and count:
            # Every thread gets the same number of equal chunks.
            chunks = threads * math.ceil(count / (size * threads))
            size = LANES * math.ceil(count / (chunks * LANES))
        stopped = threading.Event()

        def decode(first: int) -> Fields:
            part = slice(first, first + size)
            priors = None if request.priors is None else request.priors[part]
            chunk = request._replace(shots=request.shots[part], priors=priors)
            return self._chunk(chunk, size, stopped)

        if count <= size:
            return decode(0)
        fields: Fields = {}
        for first, found in _in_order(decode, range(0, count, size), threads, stopped):
            for name, values in found.items():
                if name not in fields:
                    fields[name] = np.empty((count, *values.shape[1:]), values.dtype)
                fields[name][first : first + size] = values
        return fields

    def possible_syndromes(
        self, request: Request, prior: _Prior | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The syndromes that the edges must explain, and whether each was possible as it came."""
        syndromes = read_shots(
            request.shots, self.problem.graph.num_detectors, packed=request.packed
        )
        prior = prior or self._prior
        if prior.likely.nnz:
            syndromes ^= prior.syndromes
        explained = np.ones(len(syndromes), np.bool_)
        if self._any_closed:
            odd = np.zeros((1, len(self._closed)), np.int64)
            repair_impossible(self._closed, self._roots, odd, syndromes, explained)
        return syndromes, explained

    def _chunk(self, request: Request, size: int, stopped: threading.Event) -> Fields:
        own = request.priors is not None and len(request.priors) > 0
        prior = self._own_prior(np.asarray(request.priors, np.float64)) if own else self._prior
        syndromes, explained = self.possible_syndromes(request, prior)
        try:
            kind, work = self._idle.pop()
        except IndexError:
            kind = (-1, own)
        if kind[0] < size or kind[1] != own:
            kind, work = (size, own), self.engine.workspace(size, own_priors=own)
        corrections = request.detailed or not self.problem.observables_are_logical
        wanted = Wanted(gaps=request.gaps, corrections=corrections, own_priors=own, stopped=stopped)
        outcome = self.engine.run(work, syndromes, prior.weights, wanted)
        fields = {"predictions": self._predict(outcome) ^ prior.predictions, "explained": explained}
        if request.gaps:
            fields["gap"] = np.minimum(outcome.gap, prior.hidden)
        if request.detailed:
            fields |= self._details(outcome, prior, explained)
        self._idle.append((kind, work))
        return fields

    def _predict(self, outcome: Outcome) -> np.ndarray:
        graph = self.problem.graph
        if self.problem.labels_are_observables:
            labels = np.ascontiguousarray(outcome.labels, "<i8")[:, None]
            return labels.view(np.uint8)[:, : (graph.num_observables + 7) // 8]
        flips = unpack(outcome.corrections, graph.num_edges).view(np.uint8) @ graph.observables
        return np.packbits(flips & 1, axis=1, bitorder="little")

    def _details(self, outcome: Outcome, prior: _Prior, explained: np.ndarray) -> Fields:
        graph = self.problem.graph
        corrections = np.array(outcome.corrections, order="C")
        totals = np.zeros(len(corrections), np.int64)
        weigh_rows(
            self.problem.wiring,
            prior.weights,
            corrections,
            totals,
            build_pieces(graph.num_edges, 0),
        )
        correction = np.zeros((len(totals), graph.num_edges + len(self.columns)), np.uint8)
        correction[:, : graph.num_edges] = unpack(corrections, graph.num_edges)
        if prior.likely.nnz:
            correction[:, : graph.num_edges] ^= _parity(prior.likely, graph.fault_edges)
            correction[:, graph.num_edges :] = prior.likely[:, self.columns].toarray()
        return {
            "correction": correction,
            "converged": outcome.converged & explained,
            "stage": outcome.stage,
            "iterations": outcome.iterations,
            "members": outcome.members,
            "weight": totals / NAT,
        }

    def _own_prior(self, priors: np.ndarray) -> _Prior:
        graph = self.problem.graph
        check_probabilities(priors, "priors")
        if priors.ndim == 3:
            priors = independent_faults(priors).reshape(len(priors), -1)
        fixed = self._fixed | (self._edgeless & (graph.probabilities == 0))
        changed = np.flatnonzero(fixed & (priors != graph.probabilities).any(axis=0))
        if len(changed):
            raise ValueError(
                f"Expected the prior of fault {changed[0]} to stay "
                f"{graph.probabilities[changed[0]]:g}, since such a fault has no place in the "
                "graph, but got another. Compile with a probability between 0 and 1 for it."
            )
        return self._read_prior(priors, self.problem.weight_table(priors))

    def _read_prior(self, probabilities: np.ndarray, weights: np.ndarray) -> _Prior:
        graph = self.problem.graph
        likely = scipy.sparse.csr_array(probabilities > 0.5, dtype=np.uint8)
        return _Prior(
            weights=weights,
            likely=likely,
            syndromes=bit_sets(_parity(likely, graph.fault_detectors)),
            predictions=np.packbits(
                _parity(likely, graph.fault_observables), axis=1, bitorder="little"
            ),
            hidden=undetectable_weight(graph, probabilities),
        )


def _parity(rows: scipy.sparse.csr_array, matrix: scipy.sparse.csr_array) -> np.ndarray:
    return (rows @ matrix).toarray() & 1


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
