import numpy as np
import pytest
from scipy.special import ndtr

from sinter_dilution._study.statistics.threshold import (
    NoThreshold,
    Point,
    Threshold,
    estimate_threshold,
)

TRUE = 0.155


def synthetic(distances, rates, *, shots=20_000, seed=0):
    """Curves that cross at TRUE, of another shape than the one that the fit assumes."""
    rng = np.random.default_rng(seed)
    return [
        Point(d, p, shots, rng.binomial(shots, 0.75 * ndtr(4 * (p - TRUE) * d ** (2 / 3) - 0.5)))
        for d in distances
        for p in rates
    ]


@pytest.mark.parametrize(
    ("distances", "rates"),
    [
        ((5, 9, 13), (0.12, 0.14, 0.15, 0.16, 0.17, 0.18, 0.2)),
        ((5, 13), (0.14, 0.17)),
        ((9, 33), (0.13, 0.15, 0.17)),
        ((9, 33, 65), (0.001, 0.01, 0.05, 0.1, 0.14, 0.15, 0.16, 0.17, 0.3, 0.5, 0.7)),
    ],
)
def test_interval_covers_a_known_threshold(distances, rates):
    found = [estimate_threshold(synthetic(distances, rates, seed=seed)) for seed in range(40)]
    assert all(isinstance(each, Threshold) and each.fitted for each in found)
    assert sum(each.low <= TRUE <= each.high for each in found) >= 34
    assert np.median([each.high - each.low for each in found]) < 0.012


def test_distances_need_not_share_their_rates():
    found = estimate_threshold(
        synthetic([5], (0.12, 0.14, 0.16, 0.18)) + synthetic([17], (0.13, 0.15, 0.17, 0.19))
    )
    assert found.p == pytest.approx(TRUE, abs=0.005)


def test_rates_far_apart_only_bracket_the_threshold():
    found = estimate_threshold(synthetic((5, 9), (0.001, 0.05, 0.3)))
    assert (found.low, found.high, found.fitted) == (0.05, 0.3, False)
    assert "between 5% and 30%" in str(found)


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (synthetic((5, 9), (0.05, 0.1, 0.12)), "do not cross: larger codes do better"),
        (synthetic((5, 9), (0.2, 0.25)), "do not cross: larger codes do worse"),
        ([Point(d, p, 10**d, 0) for d in (3, 9) for p in (0.01, 0.02)], "cannot be told apart"),
        ([Point(d, p, 10, 10) for d in (3, 9) for p in (0.5, 0.6)], "cannot be told apart"),
        (synthetic([5], (0.1, 0.2)), "two distances"),
        ([], "two distances"),
    ],
)
def test_curves_that_do_not_cross_give_no_threshold(points, reason):
    found = estimate_threshold(points)
    assert isinstance(found, NoThreshold)
    assert reason in str(found)


@pytest.mark.parametrize(
    ("margin", "text"),
    [(0.0023, "18.3% ± 0.2%"), (0.0012, "18.33% ± 0.12%"), (0.031, "18% ± 3%")],
)
def test_a_threshold_has_no_more_digits_than_its_interval_supports(margin, text):
    assert Threshold(0.183321, 0.183321 - margin, 0.183321 + margin, fitted=True).brief == text
