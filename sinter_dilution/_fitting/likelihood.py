"""The likelihood of detection events, as a product of one small term for each detector.

A shot's probability is the product, over its detectors, of each one's chance given all the earlier
ones. Vecchia's approximation keeps only a neighbourhood of the earlier ones. The terms are then
exact and cheap, and the shots enter only through counts of each neighbourhood's patterns.

A fault of probability p has the *rate* −ln(1 − 2p) / 2. The mean of ±1 over the parity of some
detectors is exp(−2x), where x sums the rates of the faults that flip that parity. The
Walsh–Hadamard transform of those means is the probability of each pattern.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from sinter_dilution._fitting.neighbourhoods import SIZE, choose_neighbourhoods
from sinter_dilution._model.sparse import Matrix

PATTERNS = 2**SIZE
#: This many neighbourhoods are worked on at once, so that their tables stay in the cache.
BLOCK = 32
#: Every pattern gets this much more probability, so that one which the model forbids does no harm.
FLOOR = 1e-10

_HADAMARD = scipy.linalg.hadamard(2 ** (SIZE // 2), float)


class _Block(NamedTuple):
    """Some neighbourhoods, and the pattern that each fault makes in each one that it touches.

    Attributes:
        rows: The detectors whose neighbourhoods these are.
        members: The detectors that are in any of them.
        powers: Sparse (neighbourhoods, members), whose product with a shot gives its patterns.
        faults: The fault of each touch.
        cells: The place of each touch in the block's flattened table of patterns.
    """

    rows: slice
    members: np.ndarray
    powers: Matrix
    faults: np.ndarray
    cells: np.ndarray


class Likelihood:
    """Counts the patterns in shots, and scores rates by those counts.

    Args:
        detectors: Sparse (faults, detectors).
        rates: Rough rates of the faults, by which the neighbourhoods are chosen.
    """

    def __init__(self, detectors: Matrix, rates: np.ndarray) -> None:
        neighbourhoods = choose_neighbourhoods(detectors, rates)
        faults_of_detector = Matrix(detectors.T)
        self._blocks = []
        for first in range(0, detectors.shape[1], BLOCK):
            rows = slice(first, first + BLOCK)
            powers = neighbourhoods[rows]
            members = np.unique(powers.indices)
            touches = (powers @ faults_of_detector).tocoo()
            cells = (touches.row * PATTERNS + touches.data).astype(np.uint16)
            self._blocks.append(_Block(rows, members, powers[:, members], touches.col, cells))

    def count(self, packed: np.ndarray, counts: np.ndarray) -> None:
        """Adds bit-packed shots to `counts`, whose shape is (detectors, PATTERNS)."""
        for rows, members, powers, _, _ in self._blocks:
            events = packed.T[members // 8] >> (members % 8).astype(np.uint8)[:, None] & 1
            table = counts[rows]
            cells = powers @ events + PATTERNS * np.arange(len(table))[:, None]
            table += np.bincount(cells.ravel(), minlength=table.size).reshape(table.shape)

    def score(self, rates: np.ndarray, counts: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood of the counted shots, and its derivative by each fault's rate."""
        total, gradient = 0.0, np.zeros(len(rates))
        for rows, _, _, faults, cells in self._blocks:
            seen = counts[rows]
            sums = _transform(np.bincount(cells, rates[faults], seen.size).reshape(seen.shape))
            parities = np.exp(sums - sums[:, :1])
            chances = _transform(parities) / PATTERNS + FLOOR
            # The lowest bit of a pattern is the detector's own, and the others are what is given.
            given, seen_given = chances[:, ::2] + chances[:, 1::2], seen[:, ::2] + seen[:, 1::2]
            total += (seen * np.log(chances)).sum() - (seen_given * np.log(given)).sum()
            # The chain rule takes the same steps backwards, as the transform is symmetric.
            by_chance = seen / chances - np.repeat(seen_given / given, 2, axis=1)
            by_sum = _transform(by_chance) * parities / PATTERNS
            by_sum[:, 0] -= by_sum.sum(axis=1)
            np.add.at(gradient, faults, _transform(by_sum).ravel()[cells])
        return total, gradient


def _transform(table: np.ndarray) -> np.ndarray:
    """The Walsh–Hadamard transform of each row, on the low half of its bits and then the high."""
    side = len(_HADAMARD)
    low = table.reshape(-1, side) @ _HADAMARD
    return (_HADAMARD @ low.reshape(-1, side, side)).reshape(table.shape)
