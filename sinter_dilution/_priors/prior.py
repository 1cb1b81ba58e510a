"""What the faults' probabilities fix, for all shots at once or for each on its own."""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._decoder.chunk import Workspace
from sinter_dilution._graph.weights import either
from sinter_dilution._lanes.bits import bit_sets, toggle_all
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.channels import independent_faults
from sinter_dilution._model.faults import check_probabilities, probabilities_of
from sinter_dilution._model.sparse import Matrix, Rows, modulo_two, row, rows_of
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.reweighing import build_reweigher, reweigh
from sinter_dilution._problem.problem import Problem


class Offset(NamedTuple):
    """What the faults do that are likelier than not, and so are taken to have happened."""

    columns: Matrix
    events: np.ndarray  # bit-packed
    flips: np.ndarray  # bit sets


class Prior:
    """Has one row for all shots, or one for each. What has a number for every fault is made late.

    Args:
        given: The shots' own priors, or None for the model's.
        packed: Their bit-packed events, if their heralds are to count.

    Attributes:
        changes: From the weights that hold while every herald is quiet.
        heralds: The weight of the heralds' values.
    """

    def __init__(
        self, problem: Problem, given: Changes | None = None, packed: np.ndarray | None = None
    ) -> None:
        self._problem, self.is_own = problem, packed is not None
        self._given = Changes.none(1 if packed is None else len(packed)) if given is None else given
        self.changes, self.heralds = self._given, np.zeros(1)
        if problem.heralds and packed is not None:
            thinned = problem.thinning.of_shots(packed)
            self.changes, self.heralds = problem.heralds.condition(self._given, thinned)

    @functools.cached_property
    def faults(self) -> np.ndarray:
        """Their weights, given the heralds."""
        return self.changes.all_weights(self._problem.quiet_weights)

    @functools.cached_property
    def offset(self) -> Offset | None:
        if not (likely := self.faults < 0).any():
            return None
        columns, chosen = self._problem.columns, Matrix(likely, dtype=np.uint8)
        flipped = columns.of_faults(chosen)
        products = flipped @ columns.detectors, chosen @ columns.fault_observables
        events, flips = (matrix.toarray() & 1 for matrix in products)
        events = np.ascontiguousarray(np.packbits(events, axis=1, bitorder="little"))
        return Offset(flipped, events, bit_sets(flips))

    @functools.cached_property
    def hidden(self) -> dict[int, np.ndarray]:
        """For each label, the odds that faults which fire no detector add it."""
        found: dict[int, np.ndarray] = {}
        faults, _, labels = self._problem.columns.hidden
        for fault, label in zip(faults.tolist(), labels.tolist(), strict=True):
            found[label] = either(found.get(label, 0.0), np.exp(-abs(self.faults[:, fault])))
        return found

    @functools.cached_property
    def least_hidden(self) -> np.ndarray | float:
        """The weight of the likeliest of those labels, which no gap can pass."""
        with np.errstate(divide="ignore"):
            return -np.log(np.max([*self.hidden.values()], axis=0)) if self.hidden else np.inf

    @functools.cached_property
    def likely(self) -> np.ndarray:
        """The weight of the likeliest error, relative to that of no faults."""
        problem = self._problem
        weights = self._given.all_weights(problem.weights) if problem.heralds else self.faults
        return weights.sum(axis=1, where=(weights < 0) & (weights > -np.inf))


class _Effects(Record):
    is_likely: np.ndarray  # whether each fault is likelier than not, unless a shot changes it
    detectors: Rows
    observables: Rows


class PriorLoader:
    """Takes shots' own priors from the user's arrays to a workspace."""

    def __init__(self, problem: Problem, usual: Prior) -> None:
        self._problem, self._usual, self._scratch = problem, usual, Scratch()
        self._rates, columns = probabilities_of(problem.weights), problem.columns
        each = Matrix(scipy.sparse.identity(len(self._rates), np.uint8, "csr"))
        detectors = modulo_two(Matrix(columns.of_faults(each) @ columns.detectors))
        self._effects = _Effects(
            problem.quiet_weights < 0, rows_of(detectors), rows_of(columns.fault_observables)
        )

    def read(self, priors: Any) -> Changes:
        """Takes a dense or a sparse array of a checked shape."""
        if priors.ndim == 3:
            check_probabilities(priors, "priors")
            priors = independent_faults(priors.astype(np.float64)).reshape(len(priors), -1)
        changes, fixed = Changes.between(self._rates, priors), self._problem.columns.fixed
        if len(fixed) and len(changed := np.intersect1d(fixed, changes.faults)):
            raise ValueError(
                f"Expected the prior of fault {changed[0]} to stay {self._rates[changed[0]]:g}, "
                "since such a fault has no place in the graph, but got another. Compile with a "
                "probability between 0 and 1 for it."
            )
        return changes

    def load(self, work: Workspace, prior: Prior) -> None:
        """Gives the first shots their changes, and tables too if the workspace has any."""
        changes, count, offset = prior.changes, len(prior.changes), self._usual.offset
        work.changes.put(0, changes)
        work.added_events[:count] = offset.events if offset else 0
        work.added_flips[:count] = offset.flips if offset else 0
        _add_likely(self._effects, changes, work.added_events, work.added_flips)
        if len(work.touched):
            reweigh(
                self._scratch.get(self._reweigher), changes, work.tables, work.odds, work.touched
            )
        if work.faults.shape[1]:
            work.faults[:count] = prior.faults

    def _reweigher(self) -> Any:
        problem = self._problem
        return build_reweigher(problem.terms, problem.graph, problem.quiet_weights, problem.quiet)


@kernel
def _add_likely(effects: _Effects, changes: Changes, events: np.ndarray, flips: np.ndarray) -> None:
    """Adds what each fault does that a shot's changes take across one half."""
    for shot in range(len(changes.starts) - 1):
        for k in range(changes.starts[shot], changes.starts[shot + 1]):
            fault = changes.faults[k]
            if (changes.rates[k] > 0.5) != effects.is_likely[fault]:
                toggle_all(flips[shot], row(effects.observables, fault))
                for detector in row(effects.detectors, fault):
                    events[shot, detector >> 3] ^= 1 << (detector & 7)
