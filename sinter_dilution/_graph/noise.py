"""A summary of a model's noise."""

import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, Wiring, observed_detectors
from sinter_dilution._lanes.bits import fill
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._model.faults import probabilities_of

#: The typical weight is at least this share of a mean in which cheap flips hardly count. Under even
#: noise that mean is a little above the plain one, so this share leaves the plain one in force.
SHARE_OF_COSTLY = 0.75
#: A flip is *cheap* if it weighs less than this share of the typical weight.
CHEAP = 0.5

_ODDS, _WEIGHTED, _COSTLY_ODDS, _COSTLY_WEIGHTED = range(4)


class Level(NamedTuple):
    """How noisy a model is. The degrees leave out the cheap flips."""

    typical: float  # The typical weight of a flip, in nats and at least 1.
    density: float  # About the share of detectors that fire.
    degree: float  # The mean number of detectors of a variable that flips.
    fault_degree: float  # The mean number of detectors of a fault, of those that matter to a class.

    @staticmethod
    def of(wiring: Wiring, usual: Weights, joints: np.ndarray) -> "Level":
        """`joints` lists the variables of the terms that follow the variables themselves."""
        weights, rows = usual.tables[0, wiring.marginals] / NAT, wiring.detectors
        if not len(weights):
            return Level(1.0, 0.0, 2.0, 2.0)
        typical, p, degrees = typical_flip(weights), probabilities_of(weights), np.diff(rows.starts)
        observed = np.append(degrees * observed_detectors(wiring)[rows.values[rows.starts[:-1]]], 0)
        of_terms = np.append(observed[:-1], sum(observed[column] for column in joints.T))

        def mean(counts: np.ndarray, odds: np.ndarray) -> float:
            counted = odds * ((odds <= math.exp(-CHEAP * typical)) & (counts > 0))
            return float((counted * counts).sum() / max(counted.sum(), 1e-300))

        density = float(p @ degrees) / wiring.num_detectors
        return Level(typical, density, mean(degrees, p), mean(of_terms, usual.odds[0]))


def typical_flip(weights: np.ndarray) -> float:
    """The *typical weight* of flips with these weights, in nats and at least 1."""
    return max(_typical_flip(np.minimum(weights, 600.0), np.zeros(4)), 1.0)


@kernel
def _typical_flip(weights: np.ndarray, sums: np.ndarray) -> float:
    fill(sums, 0.0)
    for weight in weights:
        add_flip(sums, math.exp(-weight), weight)
    return typical_of(sums)


@inlined
def add_flip(sums: np.ndarray, odds: float, weight: float) -> None:
    """Adds a flip to the four sums that `typical_of` takes."""
    costly = odds * (weight * weight) * (weight * weight)
    sums[_ODDS] += odds
    sums[_WEIGHTED] += odds * weight
    sums[_COSTLY_ODDS] += costly
    sums[_COSTLY_WEIGHTED] += costly * weight


@inlined
def typical_of(sums: np.ndarray) -> float:
    """The mean weight of a flip that happens, unless most of those cost next to nothing.

    Messages are scaled and clipped by this weight. A few poor qubits make most of the flips, but
    the class turns on the costly ones, and messages that were scaled to the cheap ones could never
    outweigh those. So a second mean counts each flip by the fourth power of its weight.
    """
    costly = sums[_COSTLY_WEIGHTED] / sums[_COSTLY_ODDS] if sums[_COSTLY_ODDS] else 0.0
    return max(sums[_WEIGHTED] / sums[_ODDS], SHARE_OF_COSTLY * costly) if sums[_ODDS] else 0.0


def correlation(wiring: Wiring, table: np.ndarray) -> float:
    """The share of all flips that come together with another variable's."""
    lone, total = (
        np.exp(part / -NAT).sum() for part in (table[wiring.lone], table[wiring.marginals])
    )
    return float(max(1 - lone / total, 0)) if total else 0.0


def describe_faults(weights: np.ndarray, share: float) -> str:
    """Describes faults of these weights, with this share of correlated flips."""
    p = probabilities_of(abs(weights[np.isfinite(weights)]))
    if not len(p):
        return "none"
    return f"{len(weights):,} faults of {_span(p)}, {share:.0%} of flips correlated"


def describe_qubits(odds: np.ndarray) -> str:
    """Describes qubits with these odds (Q, 3) of X, Z and Y."""
    x, z, y = odds.T / (1 + odds.sum(axis=1))
    if not z.any():
        return f"one kind of flip, {_span(x)}"
    if np.allclose(x, y, rtol=1e-3, atol=0) and np.allclose(x, z, rtol=1e-3, atol=0):
        return f"depolarizing, {_span(x + y + z)}"
    independent = np.allclose(odds[:, 2], odds[:, 0] * odds[:, 1], rtol=1e-2, atol=0)
    kind = "independent X and Z flips" if independent else "biased"
    return f"{kind}, flips {_span(x)} and {_span(z)}, both at once {_span(y)}"


def _span(p: np.ndarray) -> str:
    low, high = f"{p.min():.3g}", f"{p.max():.3g}"
    return f"p = {low}" if low == high else f"p = {low} to {high}"
