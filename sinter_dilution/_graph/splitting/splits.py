"""Splits faults into the variables of a graph, in each way that is worth trying."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.splitting.edges import remainders, split_into_edges
from sinter_dilution._graph.splitting.sides import split_by_sides
from sinter_dilution._graph.splitting.symptoms import Symptoms
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, indices, lengths

#: A fault *outweighs* its parts if it is this many times likelier than one of them is alone.
OUTWEIGHS = 4.0
#: A model is no graph if such faults have more than this share of the odds of all faults.
MOST_OUTWEIGHING = 0.1
#: A model with this many symptoms or fewer gains no speed from a split, so it keeps them whole.
FEWEST_SPLIT = 48


class Split(NamedTuple):
    """A graph, and whether it is fit to decode as it is.

    One that is not may still be a planar lattice, whose rungs treat a qubit's Paulis exactly.
    """

    graph: Graph
    is_fit: bool


def unsplit(faults: Faults) -> np.ndarray:
    """The `given` parts that keep every fault whole."""
    return np.full((len(faults.weights), 2), -1)


def split_faults(
    faults: Faults, suggested: Callable[[], Faults] | None = None, given: np.ndarray | None = None
) -> Iterator[Split]:
    """Yields ways to split the faults. The last one is always fit to decode.

    Args:
        suggested: Gives the parts that the model itself names. They are asked for only if the
            model's own faults do not do, since they often cut across X and Z.
        given: (faults, 2), two other faults that make up each one or −1, if that is known.
    """
    symptoms, symptom_of = Symptoms.of(faults)
    real = symptoms.odds > 0

    def left_whole(parts: np.ndarray) -> np.ndarray:
        return np.flatnonzero(real & (parts[: len(real), 0] < 0))

    if given is None:
        parts = split_into_edges(symptoms, 0)
    else:
        parts = np.column_stack([np.arange(len(real)), np.full(len(real), -1)])
        seen = np.append(lengths(faults.detectors) > 0, False)[given].all(axis=1)
        parts[symptom_of[seen]] = symptom_of[given[seen]]
    missing = left_whole(parts)
    if not len(missing):
        yield Split(_assemble(symptoms, symptom_of, parts), _is_fit(symptoms, parts))
    for guessed in (False, True) if len(missing) else ():
        if guessed and lengths(symptoms.detectors)[missing].max() <= 4:
            extended = symptoms.with_extras(*remainders(symptoms, missing))
        elif not guessed and suggested is not None:
            named = suggested()
            edges = np.flatnonzero(np.isin(lengths(named.detectors), (1, 2)))
            extended = symptoms.with_extras(named.detectors[edges], named.observables[edges])
        else:
            continue
        if len(extended) > len(symptoms):
            parts = split_into_edges(extended, len(extended) - len(symptoms))
            if not len(left_whole(parts)):
                fit = not guessed and _is_fit(extended, parts)
                yield Split(_assemble(extended, symptom_of, parts), fit)

    parts = split_by_sides(symptoms)
    whole = np.flatnonzero(_outweighing(symptoms, parts) | (real.sum() <= FEWEST_SPLIT) & real)
    parts[whole], parts[whole, 0] = -1, whole
    yield Split(_assemble(symptoms, symptom_of, parts), True)


def _outweighing(symptoms: Symptoms, parts: np.ndarray) -> np.ndarray:
    limits = np.append(OUTWEIGHS * symptoms.odds, np.inf)
    return functools.reduce(np.logical_or, (symptoms.odds > limits[part] for part in parts.T))


def _is_fit(symptoms: Symptoms, parts: np.ndarray) -> bool:
    odds = symptoms.odds
    if np.count_nonzero(odds) <= FEWEST_SPLIT:
        return bool((parts[odds > 0, 1] < 0).all())
    return bool(odds[_outweighing(symptoms, parts)].sum() <= MOST_OUTWEIGHING * odds.sum())


def _assemble(symptoms: Symptoms, symptom_of: np.ndarray, parts: np.ndarray) -> Graph:
    rows = symptoms.detectors, symptoms.observables
    return _graph_of(*rows, symptoms.odds > 0, symptom_of, parts)


@remembered
def _graph_of(
    detectors: Matrix,
    observables: Matrix,
    real: np.ndarray,
    symptom_of: np.ndarray,
    parts: np.ndarray,
) -> Graph:
    is_part = np.zeros(len(real) + 1, np.bool_)
    for column in parts.T:
        is_part[column[real]] = True
    is_part[-1] = True
    # A fault that is certain, or never happens, makes no variable of its own.
    placed = (parts[:, 0] >= 0) & is_part[parts].all(axis=1)
    variables = np.flatnonzero(is_part[:-1])
    number = np.full(len(is_part), -1, np.int32)
    number[variables] = np.arange(len(variables))
    joined = placed & (parts[:, 1] >= 0)
    width = 2 + sum(bool((column[joined] >= 0).any()) for column in parts.T[2:])
    joints = number[parts[joined, :width]]
    terms = np.where(placed, number[parts[:, 0]], np.int32(-1))
    terms[joined] = len(variables) + np.arange(len(joints), dtype=np.int32)
    return Graph(
        detectors=detectors[variables],
        observables=observables[variables],
        joints=joints,
        fault_terms=indices(terms[symptom_of]),
    )
