"""The joint graph that every later layer works on, and how faults are split to make it."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sinter_dilution._graph.splitting.edges import remainders, split_into_edges
from sinter_dilution._graph.splitting.sides import split_by_sides
from sinter_dilution._graph.splitting.symptoms import Symptoms
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, indices, lengths, matrix_of_padded, padded

BOUNDARY = -1
#: A fault *outweighs* its parts if it is this many times likelier than one of them is alone.
OUTWEIGHS = 4.0
#: A model is no graph if such faults have more than this share of the odds of all faults.
MOST_OUTWEIGHING = 0.1
#: A model with this many symptoms or fewer gains no speed from a split, so it keeps them whole.
FEWEST_SPLIT = 48


@dataclass(frozen=True)
class Graph:
    """Binary variables, each of which flips some detectors, and the faults that flip them.

    A variable with one or two detectors is an *edge*. A *joint* is a set of variables that one
    fault flips together: a qubit's X and Z edges are one. *Terms* are the variables and then the
    joints.

    Attributes:
        detectors, observables: Sparse uint8, with one row for each variable.
        joints: int32 (joints, 2 or more), padded with −1.
        fault_terms: int32 (faults,). It is −1 for a fault with no detectors, and may be for one of
            probability 0 or 1.
    """

    detectors: Matrix
    observables: Matrix
    joints: np.ndarray
    fault_terms: np.ndarray

    @property
    def num_variables(self) -> int:
        return self.detectors.shape[0]

    @property
    def num_detectors(self) -> int:
        return self.detectors.shape[1]

    @functools.cached_property
    def has_only_edges(self) -> bool:
        return bool(lengths(self.detectors).max(initial=0) <= 2)

    @functools.cached_property
    def ends(self) -> np.ndarray:
        """int32 (edges, 2). The second end of an edge with one detector is `BOUNDARY`."""
        return padded(self.detectors, 2)

    def likeliest_faults(self, weights: np.ndarray) -> np.ndarray:
        """The fault of least weight among those that flip just each variable, or −1 for none."""
        order = np.lexsort((abs(weights), self.fault_terms))
        terms, firsts = np.unique(self.fault_terms[order], return_index=True)
        found = np.full(self.num_variables + len(self.joints) + 1, -1)
        found[terms] = order[firsts]
        return found[: self.num_variables]

    def variables_of(self, faults: np.ndarray) -> Matrix:
        """The variables that each of these faults flips."""
        return self.variables_of_terms(self.fault_terms[faults])

    def variables_of_terms(self, terms: np.ndarray) -> Matrix:
        count = self.num_variables
        parts = np.full((len(terms), self.joints.shape[1]), -1, np.int32)
        parts[:, 0] = terms
        parts[terms >= count] = self.joints[terms[terms >= count] - count]
        return matrix_of_padded(parts, count)

    def reordered(self, order: np.ndarray) -> "Graph":
        """Makes variable `order[k]` the k-th."""
        terms = np.arange(len(order) + len(self.joints) + 1, dtype=np.int32)
        terms[order], terms[-1] = np.arange(len(order)), -1
        return dataclasses.replace(
            self,
            detectors=self.detectors[order],
            observables=self.observables[order],
            joints=terms[self.joints],
            fault_terms=terms[self.fault_terms],
        )


def split_faults(
    faults: Faults, suggested: Callable[[], Faults] | None = None, given: np.ndarray | None = None
) -> Iterator[tuple[Graph, bool]]:
    """Yields ways to split the faults, with whether each is fit to decode as it is.

    The last one always is. An earlier one that is not may still be a planar lattice, whose steps
    treat a qubit's Paulis exactly.

    Args:
        suggested: Gives the parts that the model itself names. They are asked for only if the
            model's own faults do not do, since they often cut across X and Z.
        given: (faults, 2), two other faults that make up each one or −1, if that is known.
    """
    symptoms, symptom_of = Symptoms.of(faults)
    real = symptoms.odds > 0

    def unsplit(parts: np.ndarray) -> np.ndarray:
        return np.flatnonzero(real & (parts[: len(real), 0] < 0))

    if given is None:
        parts = split_into_edges(symptoms, 0)
    else:
        parts = np.column_stack([np.arange(len(real)), np.full(len(real), -1)])
        seen = np.append(lengths(faults.detectors) > 0, False)[given].all(axis=1)
        parts[symptom_of[seen]] = symptom_of[given[seen]]
    missing = unsplit(parts)
    if not len(missing):
        yield _assemble(symptoms, symptom_of, parts), _is_fit(symptoms, parts)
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
            if not len(unsplit(parts)):
                fit = not guessed and _is_fit(extended, parts)
                yield _assemble(extended, symptom_of, parts), fit

    parts = split_by_sides(symptoms)
    whole = np.flatnonzero(_outweighing(symptoms, parts) | (real.sum() <= FEWEST_SPLIT) & real)
    parts[whole], parts[whole, 0] = -1, whole
    yield _assemble(symptoms, symptom_of, parts), True


def _outweighing(symptoms: Symptoms, parts: np.ndarray) -> np.ndarray:
    limits = np.append(OUTWEIGHS * symptoms.odds, np.inf)
    return functools.reduce(np.logical_or, (symptoms.odds > limits[part] for part in parts.T))


def _is_fit(symptoms: Symptoms, parts: np.ndarray) -> bool:
    odds = symptoms.odds
    if np.count_nonzero(odds) <= FEWEST_SPLIT:
        return bool((parts[odds > 0, 1] < 0).all())
    return bool(odds[_outweighing(symptoms, parts)].sum() <= MOST_OUTWEIGHING * odds.sum())


def _assemble(symptoms: Symptoms, symptom_of: np.ndarray, parts: np.ndarray) -> Graph:
    is_part = np.zeros(len(symptoms) + 1, np.bool_)
    for column in parts.T:
        is_part[column[symptoms.odds > 0]] = True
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
        detectors=symptoms.detectors[variables],
        observables=symptoms.observables[variables],
        joints=joints,
        fault_terms=indices(terms[symptom_of]),
    )
