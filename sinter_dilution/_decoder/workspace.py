"""Builds a workspace, with the ladder that suits a model."""

import functools
from typing import TypeAlias

import numpy as np

from sinter_dilution._decoder.chunk import Workspace
from sinter_dilution._decoder.details import indexed_labels
from sinter_dilution._decoder.recall import Recall
from sinter_dilution._exact.ladder import ExactLadder
from sinter_dilution._general.ladder import GeneralLadder
from sinter_dilution._graph.weights import Own, Weights
from sinter_dilution._ladder import Request, build_batch
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.calls import NOTHING, Call, Series
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import Rows, indices, rows_of
from sinter_dilution._planar.ladder import PlanarLadder
from sinter_dilution._planar.paper import PaperLadder
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.prior import Prior
from sinter_dilution._problem.choosing import Chooser, choose
from sinter_dilution._problem.problem import Problem

Ladder: TypeAlias = ExactLadder | GeneralLadder | PlanarLadder | PaperLadder


def choose_ladder(problem: Problem, options: Options) -> Ladder:
    if options.published:
        return PaperLadder(problem, options)
    # Options are for the steps of a search, so a user who gives one gets those steps.
    if problem.states and options == Options(preset=options.preset, seed=options.seed):
        return ExactLadder(
            problem, problem.states, functools.partial(searching_ladder, problem, options)
        )
    return searching_ladder(problem, options)


def searching_ladder(problem: Problem, options: Options) -> GeneralLadder | PlanarLadder:
    if problem.lattice is not None:
        return PlanarLadder(problem, problem.lattice, options)
    if options.pattern is not None:
        raise ValueError(
            f"Expected a planar surface code for pattern={options.pattern!r}, but got a graph "
            "that is no such lattice. Leave the pattern out, and it is diluted by belief."
        )
    return GeneralLadder(problem, options)


def _no_changes(problem: Problem, shots: int) -> Own:
    changes, touched = (
        Series.of(lambda _: Changes.none(0), 1),
        empty_sets(shots, problem.wiring.num_variables),
    )
    is_read = problem.listed or (problem.states and len(problem.states.hidden))
    faults = np.repeat(problem.quiet_weights[None, : None if is_read else 0], max(shots, 1), 0)
    return Own(changes, touched, faults)


def _own_weights(problem: Problem, request: Request, size: int) -> Weights:
    """A copy of the model's for each shot. Only class sums and exact tables read the odds."""
    rows, quiet = 0 if request.only_pairs else size, problem.quiet
    odds = np.zeros((rows, quiet.odds.shape[1] if problem.lattice or problem.states else 0))
    own = _no_changes(problem, rows)
    return Weights(np.repeat(quiet.tables, rows, axis=0), odds, own)


def build_workspace(
    problem: Problem, ladder: Ladder, usual: Prior, request: Request, size: int, scratch: Scratch
) -> Workspace:
    """Compiles the kernels that a request needs, and gives them memory for `size` shots."""
    detectors, variables = problem.num_detectors, problem.wiring.num_variables
    is_exact = isinstance(ladder, ExactLadder) and ladder.solves(request)
    batch = build_batch(
        size,
        detectors,
        problem.columns.count if is_exact and not problem.listed else variables,
        indexed_labels(problem) * request.details,
        keeps_corrections=request.details or not problem.labels_are_observables,
    )
    weights = _own_weights(problem, request, size) if request.priors else problem.usual
    own = weights.own or _no_changes(problem, 0)
    events, flips = np.zeros((1, 0), np.uint8), np.zeros((1, 0), np.int64)
    if request.priors:
        events = np.zeros((size, (detectors + 7) // 8), np.uint8)
        flips = empty_sets(size, problem.num_observables)
    elif usual.offset:
        events, flips = usual.offset.events, usual.offset.flips
    choice, chosen, observables = NOTHING, batch.corrections, Rows(indices([]), indices([]))
    if problem.listed:
        chosen = empty_sets(size, problem.listed.count)
        memory = empty_sets(1, variables)[0], np.zeros(variables, np.int32)
        chooser = Chooser(problem.listed.choices, own.faults, batch.corrections, chosen, *memory)
        choice = Call.of(choose, chooser)
    if not problem.labels_are_observables:
        observables = rows_of(problem.columns.observables)
    recalls = not any(request[:3]) and Recall.fits(detectors, problem.num_observables)
    return Workspace(
        reader=problem.reader,
        recall=scratch.get(Recall.of_size, detectors if recalls else None),
        batch=batch,
        climb=ladder.prepare(batch, weights, request),
        choose=choice,
        chosen=chosen,
        observables=observables,
        changes=own.changes,
        touched=own.touched,
        tables=weights.tables,
        odds=weights.odds,
        faults=own.faults,
        added_events=events,
        added_flips=flips,
        is_exact=is_exact,
        explained=np.zeros(size, np.bool_),
        shots=np.zeros(size, np.int64),
        odd=problem.reader.parities(),
        flips=empty_sets(1, problem.num_observables)[0],
    )
