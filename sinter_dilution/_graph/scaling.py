"""Weights in the int16 units of the vector kernels."""

import numpy as np

from sinter_dilution._graph.weights import NEVER
from sinter_dilution._graph.wiring import NAT, Wiring, table_of
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.vectors import put

#: The int16 size of a typical weight. It leaves room for messages of 255 such weights.
TYPICAL_UNITS = 128
#: Larger weights are clipped, so that a few of them still add up within an int16.
MOST_UNITS = 8000
#: Smaller true weights are raised, since min-sum cannot choose among edges that cost nothing.
LEAST_WEIGHT = NAT // 8


def typical_weight(weights: np.ndarray) -> float:
    """The median in nats, within limits that let an int16 resolve a nat and hold the largest."""
    # An edge that no fault flips has no say.
    weights = weights[weights != NEVER]
    if not len(weights):
        return 1.0
    least = max(weights.max() / NAT * TYPICAL_UNITS / MOST_UNITS, 1)
    return float(np.clip(np.median(weights) / NAT, least, 16))


def unit_factors(wiring: Wiring, typical: float, factors: np.ndarray) -> np.ndarray:
    """Turns a factor on each edge into what scales the weights and couplings of a table."""
    owners = np.repeat(factors, np.diff(wiring.partners.starts))
    on_pairs = (owners + factors[wiring.partners.values]) / 2
    return (np.append(factors, on_pairs) * (TYPICAL_UNITS / (typical * NAT))).astype(np.float32)


def scaled_table(table: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """What `scale_weights` makes of one table."""
    scaled = np.maximum(table[: len(factors)], LEAST_WEIGHT) * factors.astype(np.float64)
    return np.minimum(scaled + 0.5, MOST_UNITS).astype(np.int16)


@inlined
def in_units(weight: int, factor: float) -> int:
    return int(min(max(weight, LEAST_WEIGHT) * factor + 0.5, float(MOST_UNITS)))


@step
def scale_weights(
    tables: np.ndarray, shots: np.ndarray, factors: np.ndarray, scaled: np.ndarray
) -> None:
    """Fills an int16 table from true weights: the one shared row, or the shots' own rows."""
    for lane in range(len(shots) if scaled.ndim == 2 else 1):
        table = table_of(tables, shots[lane])
        for k in range(len(factors)):
            put(scaled, k, lane, in_units(table[k], factors[k]))
