"""A model as its user gave it: a list of independent faults."""

from dataclasses import dataclass, replace

import numpy as np

from sinter_dilution._model.sparse import Matrix, matrix_of_padded, modulo_two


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


def weights_of(probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log1p(-probabilities) - np.log(probabilities)


def check_probabilities(values: np.ndarray, name: str) -> None:
    bad = values[~((values >= 0) & (values <= 1))]
    if bad.size:
        raise ValueError(f"Expected {name} from 0 to 1, but got {bad.flat[0]}.")


def independent_faults(paulis: np.ndarray) -> np.ndarray:
    """The independent X, Y and Z faults that give a channel (..., 3), or the nearest that do."""
    total = paulis.sum(axis=-1, keepdims=True)
    if (total > 1 + 1e-9).any():
        raise ValueError(f"Expected p_X + p_Y + p_Z to be at most 1, but got {total.max()}.")
    # In the order I, X, Y, Z a product of Paulis is an XOR. The likeliest one is applied first.
    channel = np.concatenate([1 - total, paulis], axis=-1)
    likeliest = channel.argmax(axis=-1, keepdims=True)
    p = np.take_along_axis(channel, likeliest ^ np.arange(1, 4), axis=-1)
    flipping = np.roll(p, 1, axis=-1) + np.roll(p, 2, axis=-1)
    logs = np.log1p(-np.minimum(2 * flipping, 1 - 1e-12))
    q = -0.5 * np.expm1(np.minimum(logs.sum(axis=-1, keepdims=True) / 2 - logs, 0))
    q = np.where(p > 0, np.where(q > 0, q, p * p), 0)
    return np.where(likeliest == np.arange(1, 4), 1 - q, q)
