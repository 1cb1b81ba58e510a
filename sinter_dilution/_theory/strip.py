"""Runs the block-to-cell experiment on the one-dimensional strip.

The strip is a ladder. A *cell* of stage k is two rungs and the 2^k qubits of each rail between
them. A *block* is two cells that share a rung, and becomes one cell when that rung is frozen.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._model.arguments import check_integer

MAX_STAGE = 5
MAX_SAMPLES = 100_000


class BlockToCell(NamedTuple):
    """Records what became of each of S errors on a block.

    Attributes:
        output_weights: int (S,), the weight of the effective error on the cell.
        wrong: bool (S,), whether the shared rung was frozen at the wrong value.
    """

    output_weights: np.ndarray
    wrong: np.ndarray

    def mean(self, *, wrong_weight: float = 1) -> float:
        """Returns the mean output weight, with each wrong freezing counted `wrong_weight` times."""
        if not isinstance(wrong_weight, int | float) or not 0 < wrong_weight < math.inf:
            raise ValueError(f"Expected a positive wrong_weight, but got {wrong_weight!r}.")
        weights = np.where(self.wrong, wrong_weight, 1)
        return float(np.average(self.output_weights, weights=weights))


def block_to_cell(*, stage: int, weight: int, samples: int = 20_000, seed: int = 0) -> BlockToCell:
    """Freezes a block's shared rung after 2^stage min-sum iterations, and renormalises the rest.

    Args:
        stage: k, from 0 to 5. The block has 4·2^k + 3 qubits.
        weight: The number of flipped qubits on the block.
        samples: Errors to draw, at most 100,000. If there are no more errors than this, each is
            taken once.
        seed: Seeds the draw.

    Examples:
        >>> round(block_to_cell(stage=0, weight=1).mean(), 3)
        0.857
    """
    check_integer("stage", stage, 0, MAX_STAGE)
    arc = 2 ** (stage + 1) + 1
    check_integer("weight", weight, 0, 2 * arc + 1)
    check_integer("samples", samples, 1, MAX_SAMPLES)
    check_integer("seed", seed, 0, 2**64 - 1)
    errors = _errors(2 * arc + 1, weight, samples, seed)
    # The shared rung's two checks are also joined by an arc around each cell.
    rung, arcs = errors[:, 0], errors[:, 1:].reshape(-1, 2, arc)
    wrong = _decide_rung(rung, arcs, iterations=2**stage) != rung
    # A leftover flip on the rung is equivalent to flipping one arc.
    arcs[wrong, 0] ^= True
    flipped = arcs.sum(axis=(1, 2))
    return BlockToCell(np.minimum(flipped, 2 * arc - flipped), wrong)


def _errors(qubits: int, weight: int, samples: int, seed: int) -> np.ndarray:
    if math.comb(qubits, weight) > samples:
        ordered = np.tile(np.arange(qubits) < weight, (samples, 1))
        return np.random.default_rng(seed).permuted(ordered, axis=1)
    supports = np.array(list(itertools.combinations(range(qubits), weight)), int)
    errors = np.zeros((len(supports), qubits), bool)
    np.put_along_axis(errors, supports, True, axis=1)
    return errors


def _decide_rung(rung: np.ndarray, arcs: np.ndarray, *, iterations: int) -> np.ndarray:
    """Returns min-sum's decision on the shared rung, from the syndrome, with every prior weight 1.

    So few iterations never wrap around a cell. The computation tree is the rung and four chains,
    one from each of its checks into each arc, and the messages run inwards along them.
    """
    field = np.ones(len(rung), int)
    for chains in (arcs, arcs[:, :, ::-1]):
        message = np.ones(chains.shape[:2], int)
        for k in range(iterations - 1, 0, -1):
            fired = chains[:, :, k] ^ chains[:, :, k - 1]
            message = 1 + np.where(fired, -message, message)
        fired = rung ^ chains[:, 0, 0] ^ chains[:, 1, 0]
        field += np.where(fired, -1, 1) * np.sign(message).prod(axis=1) * abs(message).min(axis=1)
    return field < 0
