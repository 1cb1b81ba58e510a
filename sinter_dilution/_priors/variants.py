"""Decodes each shot with priors as if the model had been compiled with them.

Compiling decides from the rates whether faults are split into edges, and how hard each rung works.
A shot whose priors would have decided otherwise gets a *variant*, compiled on first use.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.weights import weights_from
from sinter_dilution._model.faults import Faults, Listing
from sinter_dilution._model.sparse import Matrix, matrix_of_padded, modulo_two
from sinter_dilution._priors.assessing import Assessor
from sinter_dilution._priors.changes import Changes
from sinter_dilution._priors.conditioning import is_misjudged
from sinter_dilution._problem.problem import Problem

#: The typical weights of two neighbouring variants differ by this factor.
RATIO = 1.5


class Variant(NamedTuple):
    """A problem, and the model's columns for each of its columns if those differ."""

    problem: Problem
    columns: Matrix | None = None

    def in_models_columns(self, corrections: np.ndarray) -> np.ndarray:
        if self.columns is None:
            return corrections
        return (Matrix(corrections) @ self.columns).toarray() & 1


class Variants:
    """A model's variants, by whether they keep faults whole and by their typical weight.

    Args:
        compile_unsplit: Compiles faults with each as one variable. With None, every variant keeps
            the model's layout.
    """

    def __init__(
        self, problem: Problem, compile_unsplit: Callable[[Faults, Listing | None], Problem] | None
    ) -> None:
        self._problem, self._compile_unsplit = problem, compile_unsplit
        self._made = {(False, 0): Variant(problem)}

    @functools.cached_property
    def assessor(self) -> Assessor:
        return _assessor_of(self._problem)

    @functools.cached_property
    def typical(self) -> float:
        """The typical weight of the model's faults. No rung tells those under a nat apart."""
        return max(float(self.assessor.usual().typical[0]), 1)

    def sort(self, priors: Changes, stays: np.ndarray) -> list[tuple[np.ndarray, Variant]]:
        """Groups shots by their variant. Those in the mask `stays` keep the model as it is."""
        typical, suits = self.assessor.verdict(priors)
        suits &= ~is_misjudged(self._problem.heralds, priors)
        powers = np.rint(np.log(np.maximum(typical, 1) / self.typical) / np.log(RATIO))
        keys = (2 * powers.astype(np.int64) + (~suits & bool(self._compile_unsplit))) * ~stays
        return [
            (np.flatnonzero(keys == key), self._get(key % 2 == 1, key // 2))
            for key in sorted(set(keys.tolist()))
        ]

    def _get(self, whole: bool, power: int) -> Variant:
        if (whole, power) not in self._made:
            made = self._rescaled(self._get(whole, 0), power) if power else self._whole()
            self._made[whole, power] = made
        return self._made[whole, power]

    def _rescaled(self, variant: Variant, power: int) -> Variant:
        """Shifts all weights, so that the rungs are set for stronger or weaker noise."""
        problem, wanted = variant.problem, self.typical * RATIO**power
        typical = float(_assessor_of(problem).usual().typical[0])
        weights = np.maximum(abs(problem.weights) + wanted - typical, wanted / 2)
        usual = weights_from(problem.terms, weights)
        return variant._replace(problem=dataclasses.replace(problem, usual=usual))

    def _whole(self) -> Variant:
        problem, listed = self._problem, self._problem.listed
        faults, columns = problem.faults()
        # A fault of probability 0 or 1 must keep its place, if it has one.
        weights = np.clip(faults.weights, -600, 600)
        weights[problem.columns.fixed] = faults.weights[problem.columns.fixed]
        assert self._compile_unsplit
        whole = self._compile_unsplit(
            dataclasses.replace(faults, weights=weights), listed.listing if listed else None
        )
        if listed:
            return Variant(whole)
        chosen = matrix_of_padded(whole.columns.faults()[:, None], len(weights))
        return Variant(whole, modulo_two(Matrix(chosen @ columns)))


def _assessor_of(problem: Problem) -> Assessor:
    return Assessor.of(problem.graph, problem.weights, problem.layout.holes)
