"""The beliefs of one shot in plain Python and floating point, one function per equation."""

import numpy as np


def check_messages(incoming: np.ndarray, fired: bool, scaling: float, loudest: float) -> np.ndarray:
    """To each variable, the parity of the others' signs and the least of their sizes."""
    outgoing = []
    for k in range(len(incoming)):
        others = np.delete(incoming, k)
        sign = -1 if (np.count_nonzero(others < 0) + fired) % 2 else 1
        outgoing.append(sign * scaling * abs(others).min(initial=loudest))
    return np.array(outgoing)


def correlation_messages(
    lone: np.ndarray, joints: dict[tuple[int, ...], float], costs: np.ndarray
) -> np.ndarray:
    """Each variable's cheapest fault, given what flipping each of its other parts costs."""
    priors = lone.copy()
    for parts, weight in joints.items():
        for part in parts:
            priors[part] = min(priors[part], weight + costs[list(parts)].sum() - costs[part])
    return priors


def mean_beliefs(
    checks: np.ndarray,
    syndrome: np.ndarray,
    lone: np.ndarray,
    marginal: np.ndarray,
    joints: dict[tuple[int, ...], float],
    *,
    sweeps: int,
    scaling: float,
    loudest: float,
) -> np.ndarray:
    """Sweeps a 0/1 matrix (checks, variables) forward and back, given the faults' weights."""
    messages, priors, beliefs = np.zeros(checks.shape), marginal, []
    for sweep in range(sweeps):
        for check in range(len(checks))[:: -1 if sweep % 2 else 1]:
            own = np.flatnonzero(checks[check])
            incoming = (priors + messages.sum(axis=0) - messages[check])[own]
            messages[check, own] = check_messages(incoming, syndrome[check], scaling, loudest)
        beliefs.append(priors + messages.sum(axis=0))
        priors = correlation_messages(
            lone, joints, np.clip(messages.sum(axis=0), -marginal, loudest)
        )
    return (np.mean(beliefs, axis=0) + np.min(beliefs, axis=0)) / 2
