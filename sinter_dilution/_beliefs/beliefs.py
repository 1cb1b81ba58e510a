"""The beliefs of one graph, as Python asks for them."""

import functools

import numpy as np

from sinter_dilution._beliefs.distances import measure_distances
from sinter_dilution._beliefs.minsum import FACTORS, ONE, Checks, Member, build_block, scale_weights, sweep
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import vector_rows
from sinter_dilution._model.sparse import Matrix, matrix_of, rows_of
from sinter_dilution._model.units import TYPICAL_UNITS
from sinter_dilution._model.wiring import NAT, Wiring

#: On a graph, messages are int8. A typical weight is then this, and the largest message the next.
NARROW_UNITS = 16
NARROW_LOUDEST = 44
#: In an int16, the largest message and the largest weight.
WIDE_LOUDEST = 8 * TYPICAL_UNITS
WIDE_HEAVIEST = 4000


class Beliefs:
    """Sweeps one graph.

    Args:
        typical: The weight in nats that becomes `TYPICAL_UNITS` in a belief.
    """

    def __init__(self, wiring: Wiring, table: np.ndarray, typical: float, scratch: Scratch) -> None:
        self._wiring, self._scratch, rows = wiring, scratch, wiring.detectors
        variables = rows_of(Matrix(matrix_of(rows.starts, rows.values, wiring.num_detectors).T))
        degree = int(np.diff(rows.starts).max(initial=1))
        # A belief must hold its prior and a message from each check.
        units, loudest, heaviest = NARROW_UNITS, NARROW_LOUDEST, 120
        if degree > 2:
            units, heaviest = TYPICAL_UNITS, WIDE_HEAVIEST
            loudest = min(WIDE_LOUDEST, 2**14 // degree + 1)
        self._dtype, share = (np.int16, 2**16) if degree > 2 else (np.int8, 2**8 * TYPICAL_UNITS // units)
        self._checks = Checks(variables, loudest, heaviest, units / (typical * NAT), share)
        sizes = wiring.num_variables, wiring.num_detectors, len(rows.values)
        self._sizes = self._dtype, *map(rounded, sizes)
        self._weights = np.zeros(len(table), self._dtype)
        scale_weights(wiring, self._checks, table[None], np.zeros(1, np.int64), self._weights)

    @staticmethod
    @functools.lru_cache(2048)
    def member(index: int, seed: int, sweeps: int, scaling: float, spread: float) -> Member:
        """Each member after the first has its own factor on each prior, of log-normal `spread`."""
        noise = np.random.default_rng([seed, index]).normal(0, spread, FACTORS * bool(index))
        factors = np.minimum(np.exp(noise) * ONE, 2**15 - 1).astype(np.int16)
        return Member(factors, sweeps, int(scaling * ONE), index % 2)

    def sweep(
        self, member: Member | None, syndromes: np.ndarray, own: np.ndarray | None, shots: np.ndarray
    ) -> np.ndarray:
        """The beliefs (variables, lanes) of one block of shots, averaged over the sweeps.

        Args:
            member: With None, a belief is a length of path in place of a log-likelihood ratio.
            own: The shots' own tables of weights, if they have any.
        """
        block, weights = self._scratch.get(build_block, *self._sizes), self._weights
        if own is not None:
            weights = self._scratch.get(vector_rows, rounded(len(weights)), self._dtype)
            scale_weights(self._wiring, self._checks, own, shots, weights)
        if member is None:
            measure_distances(self._wiring, self._checks, weights, block, syndromes, shots)
        else:
            sweep(self._wiring, self._checks, member, weights, block, syndromes, shots)
        return block.means
