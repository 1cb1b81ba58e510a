"""Corrects gaps that are too sure, or too unsure, from shots whose flips are known."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.optimize

#: A larger gap counts as this many nats, so that one wrong shot with no rival has a finite cost.
LARGEST_GAP = 100.0
#: The standard deviation of the prior on the log of the slope, which holds it near 1 if few shots
#: are wrong.
SLOPE_SPREAD = 0.5
#: The standard deviation of the prior on the bend, per nat.
BEND_SPREAD = 0.2


class GapCalibration(NamedTuple):
    """A function that takes a gap g to slope · ln(1 + bend · g) / bend, which keeps their order.

    Attributes:
        slope: The factor on small gaps.
        bend: How fast larger gaps lose their worth, as faults that the model lacks take over.
    """

    slope: float
    bend: float

    def __call__(self, gaps: npt.ArrayLike) -> np.ndarray:
        """The calibrated gaps. A shot with such a gap g is wrong once in 1 + e^g times."""
        bend = max(self.bend, 1e-12)
        return self.slope * np.log1p(bend * np.minimum(gaps, LARGEST_GAP, dtype=float)) / bend


def calibrate_gaps(gaps: npt.ArrayLike, wrong: npt.ArrayLike) -> GapCalibration:
    """Fits a calibration of the gaps of one decoder and model, by maximum likelihood.

    Args:
        gaps: (shots,), as `decode_batch(..., return_gaps=True)` gives them.
        wrong: bool (shots,), whether each shot was mispredicted.

    Examples:
        >>> calibration = calibrate_gaps([4.0] * 1000, [True] * 119 + [False] * 881)
        >>> print(calibration([4.0]).round(1))
        [2.]
    """
    values, verdicts = np.asarray(gaps, float), np.asarray(wrong)
    if values.ndim != 1 or values.shape != verdicts.shape or not len(values):
        raise ValueError(
            "Expected gaps and wrong to have one entry for each of the same shots, but their "
            f"shapes are {values.shape} and {verdicts.shape}."
        )
    if not (values >= 0).all() or not np.isin(verdicts, (0, 1)).all():
        raise ValueError("Expected gaps of at least 0, and only True or False in wrong.")
    return calibrate_counts(values, np.ones(len(values)), verdicts.astype(float))


def calibrate_counts(gaps: np.ndarray, shots: np.ndarray, errors: np.ndarray) -> GapCalibration:
    """The same from a histogram, which has the shots and the errors at each gap."""

    def loss(point: np.ndarray) -> float:
        log_slope, bend = point
        calibrated = GapCalibration(np.exp(log_slope), bend)(gaps)
        surprise = shots @ np.logaddexp(0, -calibrated) + errors @ calibrated
        return surprise + ((log_slope / SLOPE_SPREAD) ** 2 + (bend / BEND_SPREAD) ** 2) / 2

    found = scipy.optimize.minimize(loss, [0, 0], bounds=[(-10, 10), (0, 100)])
    return GapCalibration(float(np.exp(found.x[0])), float(found.x[1]))
