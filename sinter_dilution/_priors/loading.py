"""Takes per-shot priors from the user's arrays to the weights that a ladder reads."""

from typing import Any

import numpy as np
import scipy.sparse

from sinter_dilution._graph.weights import Own, Weights
from sinter_dilution._lanes.bits import bit_sets, empty_sets, toggle_all
from sinter_dilution._lanes.calls import Series
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.channels import independent_faults
from sinter_dilution._model.faults import check_probabilities, probabilities_of
from sinter_dilution._model.periods import first_detectors
from sinter_dilution._model.sparse import Matrix, Rows, modulo_two, row, rows_of
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.prior import Prior
from sinter_dilution._priors.reweighing import Reweigher, build_reweigher, reweigh
from sinter_dilution._problem.problem import Problem


def own_weights(problem: Problem, shots: int, *, odds: bool, faults: bool) -> Weights:
    """A copy of the model's table for each shot, and of the terms' odds and the faults' weights."""
    quiet, changes = problem.quiet, Series.of(lambda _: Changes.none(0), 1)
    weights = np.repeat(problem.quiet_weights[None, : None if faults else 0], max(shots, 1), 0)
    own = Own(changes, empty_sets(shots, problem.wiring.num_variables), weights)
    tables = np.repeat(quiet.tables, shots, axis=0)
    return Weights(tables, np.zeros((shots, quiet.odds.shape[1] * odds)), own)


def flat_priors(priors: Any) -> Any:
    """Turns each qubit's p_X, p_Y and p_Z into the rates of its three independent faults."""
    if priors.ndim < 3:
        return priors
    check_probabilities(priors, "priors")
    return independent_faults(priors.astype(np.float64)).reshape(len(priors), -1)


class _Effects(Record):
    is_likely: np.ndarray  # Whether each fault is likelier than not, unless a shot changes it.
    firsts: np.ndarray  # The first detector of each fault, or the last of all if it has none.
    detectors: Rows
    observables: Rows


class PriorLoader:
    def __init__(self, problem: Problem, usual: Prior) -> None:
        self._problem, self._usual, self._scratch = problem, usual, Scratch()
        self.rates, columns = probabilities_of(problem.weights), problem.columns
        each = Matrix(scipy.sparse.identity(len(self.rates), np.uint8, "csr"))
        detectors = modulo_two(Matrix(columns.of_faults(each) @ columns.detectors))
        self._effects = _Effects(
            problem.quiet_weights < 0,
            first_detectors(detectors) % max(problem.num_detectors, 1),
            rows_of(detectors),
            rows_of(columns.fault_observables),
        )

    def read(self, priors: Any) -> Changes:
        """Takes a dense or a sparse array of a checked shape."""
        changes, fixed = (
            Changes.between(self.rates, flat_priors(priors)),
            self._problem.columns.fixed,
        )
        if len(fixed) and len(changed := np.intersect1d(fixed, changes.faults)):
            raise ValueError(
                f"Expected the prior of fault {changed[0]} to stay {self.rates[changed[0]]:g}, "
                "since such a fault has no place in the graph, but got another. Compile with a "
                "probability between 0 and 1 for it."
            )
        return changes

    def load(self, prior: Prior, weights: Weights, events: np.ndarray, flips: np.ndarray) -> None:
        """Gives the first shots their changes, and their tables too if there is room for any.

        Args:
            events, flips: Each shot's row gets what its faults do that are likelier than not.
        """
        changes, count, offset = prior.changes, len(prior.changes), self._usual.offset
        tables, odds, own = weights
        assert own
        own.changes.put(0, changes)
        events[:count] = offset.events if offset else 0
        flips[:count] = offset.flips if offset else 0
        _add_likely(self._effects, changes, 0, 2**31, events, flips)
        if len(tables):
            reweigh(
                self._scratch.get(self.reweigher), changes, tables, odds, own.touched, own.faults
            )

    def likely_flips(self, changes: Changes, first: int, end: int) -> np.ndarray:
        """What the faults flip that are likelier than not and start in a range of detectors."""
        effects, problem = self._effects, self._problem
        usual = np.flatnonzero(
            effects.is_likely & (first <= effects.firsts) & (effects.firsts < end)
        )
        flipped = problem.columns.fault_observables[usual].sum(axis=0) % 2 == 1
        flips = np.repeat(bit_sets(flipped[None]), len(changes), axis=0)
        events = np.zeros((len(changes), (problem.num_detectors + 7) // 8), np.uint8)
        _add_likely(effects, changes, first, end, events, flips)
        return flips

    def reweigher(self) -> Reweigher:
        problem = self._problem
        return build_reweigher(problem.terms, problem.graph, problem.quiet_weights, problem.quiet)


@kernel
def _add_likely(
    effects: _Effects, changes: Changes, first: int, end: int, events: np.ndarray, flips: np.ndarray
) -> None:
    """Adds what each fault does that a shot's changes take across one half.

    Args:
        first, end: Only faults count whose first detector is in this range.
    """
    for shot in range(len(changes.starts) - 1):
        for k in range(changes.starts[shot], changes.starts[shot + 1]):
            fault = changes.faults[k]
            if (changes.rates[k] > 0.5) != effects.is_likely[fault] and first <= effects.firsts[
                fault
            ] < end:
                toggle_all(flips[shot], row(effects.observables, fault))
                for detector in row(effects.detectors, fault):
                    events[shot, detector >> 3] ^= 1 << (detector & 7)
