"""Allows for broken detectors, which would otherwise distort the rates of the faults near them."""

import numpy as np
import scipy.sparse

from sinter_dilution._model.sparse import Matrix, lengths, matrix_of_padded

#: A detector that never fires is taken to be dead if it should have fired this many times.
MISSED_EVENTS = 20
#: A detector's stray events start at this share of the summed rate of its faults.
STRAY_SHARE = 0.005


def dead_detectors(detectors: Matrix, rates: np.ndarray, packed: np.ndarray) -> np.ndarray:
    """The detectors that never fire in these bit-packed shots, though the others say they should.

    Their silence says nothing of the faults that fire them, so the fit must not look at them.
    """
    expected = -np.expm1(-2 * (rates @ detectors))
    expected *= np.bitwise_count(packed).sum() / expected.sum()
    fired = np.unpackbits(np.bitwise_or.reduce(packed), count=len(expected), bitorder="little")
    return np.flatnonzero((fired == 0) & (expected > MISSED_EVENTS))


def with_strays(detectors: Matrix, rates: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """Appends a fault for each detector that no fault fires alone, to take up its stray events."""
    sums = rates @ detectors
    sums[detectors[lengths(detectors) == 1].indices] = 0
    lacking = np.flatnonzero(sums)
    strays = matrix_of_padded(lacking[:, None], len(sums))
    return Matrix(scipy.sparse.vstack([detectors, strays])), np.r_[
        rates, STRAY_SHARE * sums[lacking]
    ]
