"""The beliefs of one graph, as Python asks for them."""

import functools

import numpy as np

from sinter_dilution._beliefs.distances import measure_distances
from sinter_dilution._beliefs.minsum import (
    FACTORS,
    ONE,
    UNITS,
    Checks,
    Member,
    build_block,
    scale_weights,
    sweep,
)
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import vector_rows
from sinter_dilution._model.sparse import Matrix, matrix_of, rows_of
from sinter_dilution._model.wiring import NAT, Wiring

#: The largest message on a graph, where a belief holds its prior and two of them. On a hypergraph
#: a belief may saturate, which smaller messages make harmless.
LOUDEST = 44
LOUDEST_ON_HYPERGRAPH = 28


class Beliefs:
    """Sweeps one graph.

    Args:
        typical: The weight in nats that becomes `TYPICAL_UNITS` in a belief.
    """

    def __init__(self, wiring: Wiring, table: np.ndarray, typical: float, scratch: Scratch) -> None:
        self._wiring, self._scratch, rows = wiring, scratch, wiring.detectors
        variables = rows_of(Matrix(matrix_of(rows.starts, rows.values, wiring.num_detectors).T))
        loudest = LOUDEST if wiring.has_only_edges else LOUDEST_ON_HYPERGRAPH
        self._checks = Checks(variables, loudest, UNITS / (typical * NAT))
        sizes = wiring.num_variables, wiring.num_detectors, len(rows.values)
        self._sizes = tuple(map(rounded, sizes))
        self._weights = np.zeros(len(table), np.int8)
        scale_weights(wiring, self._checks, table[None], np.zeros(1, np.int64), self._weights)

    @staticmethod
    @functools.lru_cache(2048)
    def member(index: int, seed: int, sweeps: int, scaling: float, spread: float) -> Member:
        """Each member after the first has its own factor on each prior, of log-normal `spread`."""
        noise = np.random.default_rng([seed, index]).normal(0, spread, FACTORS * bool(index))
        factors = np.minimum(np.exp(noise) * ONE, 2**15 - 1).astype(np.int16)
        return Member(factors, sweeps, int(scaling * ONE), index % 2)

    def sweep(
        self,
        member: Member | None,
        syndromes: np.ndarray,
        own: np.ndarray | None,
        shots: np.ndarray,
    ) -> np.ndarray:
        """The beliefs (variables, lanes) of one block of shots, averaged over the sweeps.

        Args:
            member: With None, a belief is a length of path in place of a log-likelihood ratio.
            own: The shots' own tables of weights, if they have any.
        """
        block, weights = self._scratch.get(build_block, *self._sizes), self._weights
        if own is not None:
            weights = self._scratch.get(vector_rows, rounded(len(weights)), np.int8)
            scale_weights(self._wiring, self._checks, own, shots, weights)
        if member is None:
            measure_distances(self._wiring, weights, block, syndromes, shots)
        else:
            sweep(self._wiring, self._checks, member, weights, block, syndromes, shots)
        return block.means
