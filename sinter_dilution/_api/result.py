"""Defines the detailed result of decoding."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True)
class DecodeResult:
    """Holds what `Dilution.decode_detailed` finds. A batch gives each field a first axis of shots.

    Attributes:
        predictions: uint8 (num_observables,), the predicted observable flips.
        correction: uint8, one entry for each column of `Dilution.check_matrix`.
        converged: Whether the correction reproduces the syndrome.
        explained: False if no set of the model's faults gives the syndrome. The rest of the result
            then answers a nearby syndrome that is possible.
        stage: The last stage of dilution that was run, counted from 0.
        iterations: Iterations or sweeps, summed over stages and members.
        members: The members of the ensemble that were run. It is 0 if pairing or a table sufficed.
        weight: The correction's negative log-likelihood, relative to the likeliest error's.
        gap: The natural log of how much likelier the predicted class is than the best rival that
            was met. It is infinite if none was. It is NaN for `dilution-paper`, and for a check
            matrix with no `faults_matrix`.
        class_probabilities: float64 (2 ** num_observables,). Entry k is the probability that the
            observables which flipped are the bits of k. It is NaN where the classes were not
            summed, and empty for a model with more than four observables.
    """

    predictions: np.ndarray
    correction: np.ndarray
    converged: np.ndarray
    explained: np.ndarray
    stage: np.ndarray
    iterations: np.ndarray
    members: np.ndarray
    weight: np.ndarray
    gap: np.ndarray
    class_probabilities: np.ndarray = field(default_factory=lambda: np.zeros(0))
