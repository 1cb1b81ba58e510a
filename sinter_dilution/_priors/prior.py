"""What the faults' probabilities fix, for all shots at once or for each on its own."""

import functools
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.weights import either
from sinter_dilution._lanes.bits import bit_sets
from sinter_dilution._model.sparse import Matrix
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.conditioning import condition
from sinter_dilution._problem.problem import Problem


class Offset(NamedTuple):
    """What the faults do that are likelier than not, and so are taken to have happened."""

    columns: Matrix
    events: np.ndarray  # The detectors that they fire, bit-packed.
    flips: np.ndarray  # Bit sets of the observables that they flip.


class Prior:
    """The faults' rates, in one row for all shots or one for each. Dense arrays are made late.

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
            self.changes, self.heralds = condition(problem.heralds, self._given, thinned)

    @functools.cached_property
    def faults(self) -> np.ndarray:
        """The weights of the faults, given the heralds."""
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
        """The weight of the likeliest label that fires no detector, which no gap can pass."""
        with np.errstate(divide="ignore"):
            return -np.log(np.max([*self.hidden.values()], axis=0)) if self.hidden else np.inf

    @functools.cached_property
    def likely(self) -> np.ndarray:
        """The weight of the likeliest error, relative to that of no faults."""
        problem = self._problem
        weights = self._given.all_weights(problem.weights) if problem.heralds else self.faults
        return weights.sum(axis=1, where=(weights < 0) & (weights > -np.inf))
