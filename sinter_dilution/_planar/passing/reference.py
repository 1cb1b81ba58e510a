"""Spells out the published decoder in plain numpy and floats, with one function an equation.

It is the yardstick for the kernel, and it runs the sum-product rule. The last axis of every array
counts shots. Messages are log-likelihood ratios, positive for "not flipped".
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

#: A check with a single edge sends a message of this size, in place of infinity.
CERTAIN = 700.0


class Model(NamedTuple):
    ends: np.ndarray  # Shape (E, 2) gives each edge's detectors, with −1 for the boundary.
    pairs: np.ndarray  # Shape (C, 2) gives the X edge and the Z edge of each qubit with a Y fault.
    weights: np.ndarray  # Shape (E, shots or 1) gives log p_I / p_X for an X edge.
    couplings: np.ndarray  # Shape (C, shots or 1) gives w_X + w_Z − w_Y for each pair.


class Decoded(NamedTuple):
    correction: np.ndarray
    converged: np.ndarray
    stage: np.ndarray
    iterations: np.ndarray


def parity_message(a: np.ndarray, b: np.ndarray, rule: str) -> np.ndarray:
    """Returns the message about the parity of two independent flips."""
    if rule == "min-sum":
        return np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b))
    return np.logaddexp(0, a + b) - np.logaddexp(a, b)


def check_message(incoming: np.ndarray, lit: np.ndarray, rule: str) -> np.ndarray:
    """Sends from factors to variables, for messages of shape (degree, checks, shots)."""
    outgoing = np.empty_like(incoming)
    for i in range(len(incoming)):
        message = np.where(lit, -CERTAIN, CERTAIN)
        for j in range(len(incoming)):
            if j != i:
                message = parity_message(message, incoming[j], rule)
        outgoing[i] = message
    return outgoing


def correlation_message(model: Model, sums: np.ndarray, rule: str) -> np.ndarray:
    """Returns φ_X = min(w_X, w_Y + s_Z) − min(0, w_Z + s_Z). Sum-product softens the minimum.

    An edge that two qubits share takes the better, or under sum-product the sum, of its partners.
    """
    edge, partner = np.concatenate([model.pairs, model.pairs[:, ::-1]]).T
    w_x, w_z, s_z = model.weights[edge], model.weights[partner], sums[partner]
    w_y = w_x + w_z - np.concatenate([model.couplings] * 2)
    discount = np.zeros_like(sums)
    if rule == "min-sum":
        phi = np.minimum(w_x, w_y + s_z) - np.minimum(0, w_z + s_z)
        np.maximum.at(discount, edge, w_x - phi)
    else:
        phi = np.logaddexp(0, -w_z - s_z) - np.logaddexp(-w_x, -w_y - s_z)
        np.add.at(discount, edge, np.expm1(np.minimum(w_x - phi, CERTAIN)))
        discount = np.log1p(discount)
    return model.weights - discount


def syndrome_of(ends: np.ndarray, flips: np.ndarray, num_detectors: int) -> np.ndarray:
    syndrome = np.zeros((num_detectors + 1, flips.shape[1]), np.bool_)
    for side in range(2):
        np.logical_xor.at(syndrome, ends[:, side], flips)
    return syndrome[:-1]


def freeze(ends: np.ndarray, syndrome: np.ndarray, frozen_flips: np.ndarray) -> np.ndarray:
    """Returns the syndrome that is left for the live edges."""
    return syndrome ^ syndrome_of(ends, frozen_flips, len(syndrome))


def effective_fields(
    model: Model,
    syndrome: np.ndarray,
    alive: np.ndarray,
    flips: np.ndarray,
    memory: float,
    rule: str,
) -> Iterator[np.ndarray]:
    """Floods the live edges from a fresh start, and yields the fields after each iteration."""
    edge, side = np.nonzero((model.ends >= 0) & alive[:, None])
    order = np.argsort(model.ends[edge, side], kind="stable")
    edge, side = edge[order], side[order]
    checks, firsts, degrees = np.unique(model.ends[edge, side], True, return_counts=True)
    syndrome = freeze(model.ends, syndrome, flips & ~alive[:, None])

    messages = np.zeros((len(model.ends), 2, syndrome.shape[1]))
    # To its partner, a frozen edge is one whose checks are certain.
    messages[~alive, 0] = np.where(flips[~alive], -10 * CERTAIN, 10 * CERTAIN)
    bias = fields = correlation_message(model, messages.sum(axis=1), rule)
    while True:
        incoming = bias[:, None] + messages[:, ::-1]
        for degree in np.unique(degrees):
            halves = firsts[degrees == degree] + np.arange(degree)[:, None]
            where = edge[halves], side[halves]
            messages[where] = check_message(
                incoming[where], syndrome[checks[degrees == degree]], rule
            )
        sums = messages.sum(axis=1)
        bias = (1 - memory) * correlation_message(model, sums, rule) + memory * fields
        fields = bias + sums
        yield fields


def decode(
    model: Model,
    syndrome: np.ndarray,
    sequence: np.ndarray,
    iterations: tuple[int, ...],
    memory: float,
    rule: str,
) -> Decoded:
    """Passes messages under dilution. Each shot stops at its first decision that fits."""
    shots = syndrome.shape[1]
    flips = np.zeros((len(model.ends), shots), np.bool_)
    result = Decoded(flips, np.zeros(shots, np.bool_), np.zeros(shots, int), np.zeros(shots, int))
    for stage, budget in enumerate(iterations):
        alive = sequence >= stage
        fields = effective_fields(model, syndrome, alive, flips, memory, rule)
        for _ in range(budget):
            running = ~result.converged
            if not running.any():
                return result
            np.copyto(flips, next(fields) < 0, where=alive[:, None] & running)
            result.stage[running] = stage
            result.iterations[running] += 1
            result.converged[:] = ~freeze(model.ends, syndrome, flips).any(axis=0)
    return result
