"""Finds the cavity discrepancy of two qubits that share an X and a Z check, a mixed 4-cycle."""

import itertools

import numpy as np
import numpy.typing as npt

from sinter_dilution._model.arguments import check_integer


def xz_coupling(prior: npt.ArrayLike) -> float:
    """Returns κ, the covariance of a qubit's X and Z flips, from its (I, X, Y, Z) probabilities.

    Examples:
        >>> round(xz_coupling([0.7, 0.1, 0.1, 0.1]), 6)
        0.06
    """
    joint = _joint(prior)
    return float(joint[1, 1] - joint[1].sum() * joint[:, 1].sum())


def cavity_discrepancy(prior: npt.ArrayLike, *, syndrome: int) -> float:
    """Returns Proposition 2's closed form, 2κ² / P(syndrome)².

    This is how far the two qubits' X flips are from independent, in total variation distance,
    once the check that sees their Z flips is known.

    Args:
        prior: Each qubit's (I, X, Y, Z) probabilities.
        syndrome: The parity of the two Z flips, 0 or 1.

    Examples:
        >>> round(cavity_discrepancy([0.7, 0.1, 0.1, 0.1], syndrome=1), 6)
        0.070312
    """
    return 2 * (xz_coupling(prior) / _syndrome_probability(_joint(prior), syndrome)) ** 2


def enumerate_cavity_discrepancy(prior: npt.ArrayLike, *, syndrome: int) -> float:
    """Finds `cavity_discrepancy` from its definition, by summing over the two qubits' 16 errors."""
    joint = _joint(prior)
    _syndrome_probability(joint, syndrome)
    cavity = np.zeros((2, 2))
    for x_i, z_i, x_j, z_j in itertools.product((0, 1), repeat=4):
        if z_i ^ z_j == syndrome:
            cavity[x_i, x_j] += joint[x_i, z_i] * joint[x_j, z_j]
    cavity /= cavity.sum()
    return float(np.abs(cavity - np.outer(cavity.sum(axis=1), cavity.sum(axis=0))).sum() / 2)


def _joint(prior: npt.ArrayLike) -> np.ndarray:
    """Returns the prior as a table over (X flip, Z flip)."""
    values = np.asarray(prior)
    if (
        values.shape != (4,)
        or values.dtype.kind not in "iuf"
        or not (values >= 0).all()
        or abs(values.sum() - 1) > 1e-6
    ):
        raise ValueError(
            f"Expected prior to be (I, X, Y, Z) probabilities that add up to 1, but got {prior!r}."
        )
    return values[[[0, 3], [1, 2]]] / values.sum()


def _syndrome_probability(joint: np.ndarray, syndrome: int) -> float:
    check_integer("syndrome", syndrome, 0, 1)
    quiet, flipped = joint.sum(axis=0)
    probability = 2 * quiet * flipped if syndrome else quiet**2 + flipped**2
    if probability == 0:
        raise ValueError(f"Expected a possible syndrome, but this prior never gives {syndrome}.")
    return float(probability)
