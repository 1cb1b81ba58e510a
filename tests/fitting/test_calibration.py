import numpy as np
import pytest
from scipy.special import expit

from sinter_dilution import calibrate_gaps


@pytest.mark.parametrize(("slope", "floor"), [(1, 0), (0.5, 0), (1.4, 0), (0.8, 0.01)])
def test_calibrated_gaps_promise_the_errors_that_occur(slope, floor):
    rng = np.random.default_rng(0)
    gaps = np.append(rng.uniform(0, 12, 100_000), [np.inf] * 100)
    wrong = rng.random(len(gaps)) < floor + (1 - 2 * floor) * expit(-slope * gaps)
    calibration = calibrate_gaps(gaps, wrong)
    points = np.array([0.5, 2, 4, 5])
    truth = floor + (1 - 2 * floor) * expit(-slope * points)
    assert expit(-calibration(points)) == pytest.approx(truth, rel=0.25)
    assert (np.diff(calibration([0, 1, 5, 10, np.inf])) > 0).all()


def test_shots_with_no_errors_promise_no_more_than_they_can_show():
    calibration = calibrate_gaps(np.full(1000, 30.0), np.zeros(1000, bool))
    assert 1e-4 < expit(-calibration(30.0)) < 2e-3
    assert calibration(2.0) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("gaps", "wrong"), [([], []), ([1, 2], [0]), ([np.nan], [0]), ([-1], [0]), ([1], [2])]
)
def test_bad_input_is_refused(gaps, wrong):
    with pytest.raises(ValueError, match="Expected gaps"):
        calibrate_gaps(gaps, wrong)
