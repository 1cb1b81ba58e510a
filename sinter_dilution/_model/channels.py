"""Converts between a *channel*, of which just one outcome happens, and independent faults.

The outcomes are a power of two in number, along the last axis, and the product of two outcomes is
the XOR of their places. For a qubit they are I, X, Y and Z.
"""

import numpy as np

#: A channel that is within this of fully random, in some direction, is taken to be so.
RANDOM = 1e-12
#: A slight fault has this share of the square of its outcome's probability.
SLIGHT = 1e-3


def independent_faults(paulis: np.ndarray) -> np.ndarray:
    """The independent X, Y and Z faults that give a channel (..., 3), or the nearest that do."""
    total = paulis.sum(axis=-1, keepdims=True)
    if (total > 1 + 1e-9).any():
        raise ValueError(f"Expected p_X + p_Y + p_Z to be at most 1, but got {total.max()}.")
    return faults_of(np.concatenate([1 - total, paulis], axis=-1))


def faults_of(channel: np.ndarray) -> np.ndarray:
    """A probability for each outcome but the first, which give the channel or one close to it."""
    size = channel.shape[-1]
    places = np.arange(1, size)
    odd = np.array([[(a & b).bit_count() % 2 for a in range(1, size)] for b in range(1, size)])
    # The likeliest outcome is applied first.
    likeliest = channel.argmax(axis=-1, keepdims=True)
    p = np.take_along_axis(channel, likeliest ^ places, axis=-1)
    # Faults multiply the channel's Fourier coefficients, so their logs are solved for.
    flipping = 2 * _product(p, odd)
    logs = np.log1p(-np.minimum(flipping, 1 - RANDOM))
    logs = np.where(flipping < 1 - RANDOM, logs, logs * size / 4)
    q = -0.5 * np.expm1(np.minimum(_product(logs, 2 * odd - 1) * 2 / size, 0))
    # An outcome that the other faults already make often enough still gets a slight one of its own.
    q = np.where(p > 0, np.where(q > 0, q, SLIGHT * p * p), 0)
    return np.where(likeliest == places, 1 - q, q)


def channels_by_parity(faults: np.ndarray) -> np.ndarray:
    """(2, ...): the probability of each outcome from an even number of faults, and an odd one.

    Args:
        faults: The probability of an independent fault for each outcome, the first included.
    """
    places = np.arange(faults.shape[-1])
    found = np.zeros((2, *faults.shape))
    found[0, ..., 0] = 1
    for place in places:
        p = faults[..., place, None]
        found = (1 - p) * found + p * found[::-1, ..., places ^ place]
    return found


def distortion(channel: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """The most nats by which the faults misjudge the probability of an outcome."""
    with_first = np.concatenate([np.zeros_like(faults[..., :1]), faults], axis=-1)
    made = channels_by_parity(with_first).sum(axis=0)
    return abs(np.log((made + 1e-300) / (channel + 1e-300))).max(axis=-1)


def _product(values: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """`values @ signs`, added up in an order that does not depend on the processor."""
    total = np.zeros_like(values)
    for place, row in enumerate(signs):
        total += values[..., place, None] * row
    return total
