"""All that one thread needs for one kind of request."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.chunk import Chunk
from sinter_dilution._decoder.committing import Committer
from sinter_dilution._decoder.recall import Recall
from sinter_dilution._graph.weights import Weights
from sinter_dilution._ladder import Ladder, Request
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import Rows, indices, rows_of
from sinter_dilution._priors.prior import Prior
from sinter_dilution._problem.choosing import Chooser, choose
from sinter_dilution._problem.problem import Problem


class Workspace(NamedTuple):
    """What the kernel for a chunk of shots reads and writes, and the rest of its `Climb`."""

    chunk: Chunk
    weights: Weights
    aim: Callable[[int, int], None]
    committer: Committer | None


def build_workspace(
    problem: Problem, ladder: Ladder, usual: Prior, request: Request, size: int, scratch: Scratch
) -> Workspace:
    """Compiles the kernels that a request needs, and gives them memory for `size` shots."""
    detectors, variables = problem.num_detectors, problem.wiring.num_variables
    batch, weights, climb, aim = ladder.prepare(request, size)
    events, flips = np.zeros((1, 0), np.uint8), np.zeros((1, 0), np.int64)
    if request.priors:
        events = np.zeros((size, (detectors + 7) // 8), np.uint8)
        flips = empty_sets(size, problem.num_observables)
    elif usual.offset:
        events, flips = usual.offset.events, usual.offset.flips
    choice, chosen, observables = NOTHING, batch.corrections, Rows(indices([]), indices([]))
    if problem.listed:
        chosen = empty_sets(size, problem.listed.count)
        faults = weights.own.faults if weights.own else problem.weights[None]
        memory = empty_sets(1, variables)[0], np.zeros(variables, np.int32)
        chooser = Chooser(problem.listed.choices, faults, batch.corrections, chosen, *memory)
        choice = Call.of(choose, chooser)
    if problem.listed or problem.num_observables > 64:
        observables = rows_of(problem.columns.observables)
    only_predicts = not (request.gaps or request.details or request.priors or request.commits)
    recalls = only_predicts and Recall.fits(detectors, problem.num_observables)
    chunk = Chunk(
        reader=problem.reader,
        recall=scratch.get(Recall.of_size, detectors if recalls else None),
        batch=batch,
        climb=climb,
        choose=choice,
        chosen=chosen,
        observables=observables,
        added_events=events,
        added_flips=flips,
        known=np.array([0, detectors]),
        explained=np.zeros(size, np.bool_),
        shots=np.zeros(size, np.int64),
        odd=problem.reader.parities(),
        flips=empty_sets(1, problem.num_observables)[0],
    )
    return Workspace(chunk, weights, aim, Committer.of(problem, batch) if request.commits else None)
