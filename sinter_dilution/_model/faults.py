"""A model as its user gave it: a list of independent faults."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sinter_dilution._model.sparse import Matrix, matrix_of_padded, modulo_two

#: Weights in nats are clipped to this, so that no sum of them overflows.
MOST_NATS = 1e9


@dataclass(frozen=True)
class Faults:
    """The faults, in the user's order.

    A fault that is likelier than not is taken to have happened, and its absence is decoded. So what
    counts for decoding is the size of its weight.

    Attributes:
        detectors: Sparse uint8 (faults, detectors), with sorted rows.
        observables: Sparse uint8 (faults, observables).
        weights: float64 (faults,), log((1 − p) / p). It is infinite for a p of 0 or 1.
    """

    detectors: Matrix
    observables: Matrix
    weights: np.ndarray

    @property
    def uncertain(self) -> np.ndarray:
        return np.isfinite(self.weights)

    def without(self, detectors: np.ndarray) -> "Faults":
        """The same faults, if these detectors never fired."""
        kept = np.arange(self.detectors.shape[1])
        kept[detectors] = -1
        if not len(detectors) or (kept[self.detectors.indices] >= 0).all():
            return self
        masked = self.detectors @ matrix_of_padded(kept[:, None], len(kept))
        return replace(self, detectors=modulo_two(Matrix(masked)))

    def unobserved(self) -> "Faults":
        return replace(self, observables=self.observables[:, :0])


class Listing(NamedTuple):
    """The columns of the user's own matrix, for a correction that is itself the answer.

    Attributes:
        flips: (faults, columns). Each column is a fault, and a qubit's Y flips two columns.
        merges: Whether a column weighs as all of its equals do together.
    """

    flips: Matrix
    merges: bool


def weights_of(probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log1p(-probabilities) - np.log(probabilities)


def probabilities_of(weights: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, weights))


def check_probabilities(values: np.ndarray, name: str) -> None:
    bad = values[~((values >= 0) & (values <= 1))]
    if bad.size:
        raise ValueError(f"Expected {name} from 0 to 1, but got {bad.flat[0]}.")
