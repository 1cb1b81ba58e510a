"""Corrects gaps that are too sure, or too unsure, from shots whose flips are known."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.optimize
from scipy import special

#: The priors on the logs of the slope and of the power have these standard deviations, which hold
#: both near 1 if few shots are wrong.
SPREADS = np.array([0.5, 0.15])
#: This many errors are imagined among the surest shots, so that no calibrated gap promises far
#: fewer errors than the shots could have shown.
IMAGINED_ERRORS = 0.5
#: Gaps are rounded to this many decimal places, so that many shots take the fit no longer.
DECIMALS = 2


class GapCalibration(NamedTuple):
    """A function from gaps to calibrated gaps, which keeps their order.

    Attributes:
        slope, power: A gap g becomes slope · g^power.
        floor: The chance of an error that no gap foresees, as from faults that the model lacks.
    """

    slope: float
    power: float
    floor: float

    def __call__(self, gaps: npt.ArrayLike) -> np.ndarray:
        """The calibrated gaps. A shot with such a gap g is wrong once in 1 + e^g times."""
        foreseen = special.expit(-self.slope * np.asarray(gaps, float) ** self.power)
        return np.abs(special.logit(self.floor + (1 - 2 * self.floor) * foreseen))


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
    distinct, bins = np.unique(values.round(DECIMALS), return_inverse=True)
    return calibrate_counts(distinct, np.bincount(bins), np.bincount(bins, verdicts.astype(float)))


def calibrate_counts(gaps: np.ndarray, shots: np.ndarray, errors: np.ndarray) -> GapCalibration:
    """The same from a histogram, which has the shots and the errors at each gap."""

    def loss(logs: np.ndarray) -> float:
        calibrated = GapCalibration(*np.exp(logs))(gaps)
        surprise = shots @ np.logaddexp(0, -calibrated) + errors @ calibrated
        return surprise + np.square(logs[:2] / SPREADS).sum() / 2 - IMAGINED_ERRORS * logs[2]

    start = np.array([0, 0, -np.log(4 * shots.sum())])
    found = scipy.optimize.minimize(loss, start, bounds=[(-5, 5), (-2, 2), (-50, np.log(0.49))])
    return GapCalibration(*np.exp(found.x).tolist())
