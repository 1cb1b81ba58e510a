"""Decodes each shot with priors as if the model had been compiled with them.

Compiling decides from the rates whether faults are split into edges, and how hard each step works.
A shot whose priors would have decided otherwise gets a *variant*, compiled on first use.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.details import Fields
from sinter_dilution._ladder.options import Options
from sinter_dilution._model.sparse import Matrix, matrix_of_padded, modulo_two
from sinter_dilution._priors.changes import Changes
from sinter_dilution._problem.problem import Problem

#: The typical weights of two variants differ by this factor.
STEP = 1.5


class Variant(NamedTuple):
    problem: Problem
    columns: Matrix | None = None  # the model's columns for each of this one's, if they differ

    def in_own_columns(self, fields: Fields) -> Fields:
        if self.columns is not None and "correction" in fields:
            fields["correction"] = (Matrix(fields["correction"]) @ self.columns).toarray() & 1
        return fields


class Variants:
    """A model's variants, by whether they keep faults whole and by their steps of weight."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self._made = {(False, 0): Variant(problem)}

    @property
    def _typical(self) -> float:
        """No step tells weights of under a nat apart."""
        return max(self._problem.typical, 1)

    def sort(self, priors: Changes, stays: np.ndarray) -> list[tuple[np.ndarray, Variant]]:
        """Groups shots by their variant. Those in the mask keep the model as it is."""
        typical, suits = self._problem.assess(priors)
        steps = np.rint(np.log(np.maximum(typical, 1) / self._typical) / np.log(STEP))
        keys = (2 * steps.astype(np.int64) + ~(suits | self._options.needs_lattice)) * ~stays
        return [
            (np.flatnonzero(keys == key), self._get(key % 2 == 1, key // 2))
            for key in sorted(set(keys.tolist()))
        ]

    def _get(self, whole: bool, steps: int) -> Variant:
        if (whole, steps) not in self._made:
            made = self._rescaled(self._get(whole, 0), steps) if steps else self._whole()
            self._made[whole, steps] = made
        return self._made[whole, steps]

    def _rescaled(self, variant: Variant, steps: int) -> Variant:
        problem = variant.problem.at_typical_weight(self._typical * STEP**steps)
        return variant._replace(problem=problem)

    def _whole(self) -> Variant:
        problem = self._problem
        faults, columns = problem.faults()
        # A fault of probability 0 or 1 must keep its place, if it has one.
        weights = np.clip(faults.weights, -600, 600)
        weights[problem.columns.fixed] = faults.weights[problem.columns.fixed]
        whole = Problem(
            dataclasses.replace(faults, weights=weights),
            given=np.full((len(weights), 2), -1),
            listing=problem.listing,
            no_lattice=True,
        )
        if problem.listing:
            return Variant(whole)
        chosen = matrix_of_padded(whole.columns.faults()[:, None], len(weights))
        return Variant(whole, modulo_two(Matrix(chosen @ columns)))
