"""The threshold of a set of error-rate curves, by finite-size scaling."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sinter_dilution._study.report.words import decimals
from sinter_dilution._study.statistics.rates import Z

#: Curves must be this many standard errors apart before their order is believed.
SIGNIFICANT = 2.0
#: Rates within this factor of the crossing are in the scaling regime, and enter the fit.
WINDOW = 1.25
#: A crossing between two neighbouring rates further apart than this factor is only bracketed.
WIDEST_STEP = 1.6


class Point(NamedTuple):
    distance: float
    p: float
    shots: int
    errors: int


class Threshold(NamedTuple):
    """A crossing and its 95% interval, or the rates that bracket it when it is not `fitted`."""

    p: float
    low: float
    high: float
    fitted: bool

    @property
    def brief(self) -> str:
        """In percent, with no more digits than the interval supports."""
        if not self.fitted:
            return f"between {100 * self.low:g}% and {100 * self.high:g}%"
        margin = 100 * (self.high - self.p)
        return f"{100 * self.p:.{decimals(margin)}f}% ± {margin:.{decimals(margin)}f}%"

    def __str__(self) -> str:
        if not self.fitted:
            return f"threshold {self.brief}; add rates there for a fit"
        places = decimals(100 * (self.high - self.p))
        p, low, high = (f"{100 * value:.{places}f}%" for value in (self.p, self.low, self.high))
        return f"threshold {p} (95% interval {low} to {high})"


class NoThreshold(NamedTuple):
    reason: str

    def __str__(self) -> str:
        return self.reason


def estimate_threshold(points: Iterable[Point]) -> Threshold | NoThreshold:
    """Finds the rate below which larger codes do better, and above which they do worse."""
    data = sorted(point for point in points if point.shots and point.p > 0)
    if len({point.distance for point in data}) < 2:
        return NoThreshold("no threshold: it takes at least two distances")
    if len({point.p for point in data}) < 2:
        return NoThreshold("no threshold: it takes at least two rates")
    trends = _trends(data)
    better = [p for p, (slope, error) in trends.items() if slope < -SIGNIFICANT * error]
    worse = [p for p, (slope, error) in trends.items() if slope > SIGNIFICANT * error]
    if not better or not worse or worse[-1] < better[0]:
        return NoThreshold(f"the curves do not cross: {_ordering(better, worse)}")
    # Noise can reverse the order at a stray rate, so take the split that most rates agree with.
    low, high = max(
        ((a, b) for a in better for b in worse if a < b),
        key=lambda pair: (
            sum(p <= pair[0] for p in better) + sum(p >= pair[1] for p in worse),
            pair[0] / pair[1],
        ),
    )
    between = [p for p in trends if low <= p <= high]
    steps = [(a, b) for a, b in itertools.pairwise(between) if trends[a][0] <= 0 < trends[b][0]]
    a, b = steps[len(steps) // 2]
    guess = a * (b / a) ** (trends[a][0] / (trends[a][0] - trends[b][0]))
    start, stop = min(a, guess / WINDOW), max(b, guess * WINDOW)
    if b / a <= WIDEST_STEP:
        p, margin = _fit([point for point in data if start <= point.p <= stop], guess)
        if low <= p <= high and margin < p:
            return Threshold(p, p - margin, p + margin, fitted=True)
    return Threshold(guess, low, high, fitted=False)


def _ordering(better: list[float], worse: list[float]) -> str:
    if better and worse:
        return "larger codes do worse at low rates, and better at high ones"
    if better:
        return f"larger codes do better up to p={better[-1]:g}; try higher rates or more shots"
    if worse:
        return f"larger codes do worse from p={worse[0]:g}; try lower rates or more shots"
    return "the distances cannot be told apart; try other rates or more shots"


def _trends(data: list[Point]) -> dict[float, tuple[float, float]]:
    """At each rate, the slope of the errors' log-odds against log distance, and its error.

    A curve that was not sampled at a rate is interpolated there.
    """
    curves = []
    for distance, group in itertools.groupby(data, key=lambda point: point.distance):
        _, p, shots, errors = np.array(list(group), float).T
        wrong, right = errors + 0.5, shots - errors + 0.5
        curves.append((distance, p, np.log(wrong / right), 1 / wrong + 1 / right, errors))
    trends = {}
    for rate in sorted({point.p for point in data}):
        rows = [
            [np.log(distance), *(np.interp(np.log(rate), np.log(p), column) for column in columns)]
            for distance, p, *columns in curves
            if p[0] <= rate <= p[-1]
        ]
        if len(rows) < 2:
            continue
        size, odds, variance, errors = np.array(rows).T
        if errors.any():
            size -= np.average(size, weights=1 / variance)
            precision = np.sum(size**2 / variance)
            trends[rate] = float(np.sum(size * odds / variance) / precision), precision**-0.5
    return trends


def _fit(points: list[Point], guess: float) -> tuple[float, float]:
    """Fits logit(P) = a + b x + c x², with x = ln(p / threshold) d^(1/ν), by maximum likelihood.

    Returns:
        The threshold, and the half-width of its 95% interval: infinite if the fit fails.
    """
    distance, p, shots, errors = np.array(points, float).T
    size = distance / np.exp(np.log(distance).mean())
    terms = 3 if len(set(p)) > 2 and len(points) > 5 else 2
    spare = len(points) - terms - 2
    if spare < 0:
        return guess, np.inf

    def deviances(parameters: np.ndarray) -> np.ndarray:
        shift, exponent, *coefficients = parameters
        x = (np.log(p / guess) - shift) * size**exponent
        expected = shots * special.expit(np.clip(np.polyval(coefficients, x), -30, 30))
        deviance = special.kl_div(errors, expected) + special.kl_div(
            shots - errors, shots - expected
        )
        return np.sign(errors - expected) * np.sqrt(2 * np.maximum(deviance, 0))

    line = np.polyfit(np.log(p / guess), special.logit((errors + 0.5) / (shots + 1)), 1)
    result = optimize.least_squares(deviances, [0, 2 / 3, *[0] * (terms - 2), *line], jac="3-point")
    try:
        variance = np.linalg.inv(result.jac.T @ result.jac)[0, 0]
    except np.linalg.LinAlgError:
        return guess, np.inf
    if not result.success or not variance > 0 or abs(result.x[0]) > 1:
        return guess, np.inf
    factor = Z
    if spare and 2 * result.cost > spare:
        # The points scatter more than their shots explain, so the interval grows to match.
        factor *= np.sqrt(2 * result.cost / spare)
    threshold = guess * np.exp(result.x[0])
    return float(threshold), float(threshold * factor * np.sqrt(variance))
