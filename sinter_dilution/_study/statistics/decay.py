"""The error of each round of a memory, from how its fidelity decays with the number of rounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.optimize
from scipy import special

from sinter_dilution._study.statistics.rates import Rate, Z

#: The search starts from fidelities in this range, whose logs are finite and not zero.
START_RANGE = 1e-2, 1 - 1e-15


class Decay(NamedTuple):
    """A fit of fidelity = A (1 − 2ε)^rounds, in which A takes up the first and the last round.

    Attributes:
        per_round: The chance that a round flips any observable, with its 95% interval.
        offset: −ln A.
        slope: −ln(1 − 2ε), where ε is the chance that a round flips one given observable.
    """

    per_round: Rate
    offset: float
    slope: float

    def fidelity_at(self, rounds: npt.ArrayLike) -> np.ndarray:
        return np.exp(-self.offset - self.slope * np.asarray(rounds))


def fidelity_of(rate: npt.ArrayLike, observables: int) -> np.ndarray:
    """1 − 2P for the error P of each of some independent observables, if any fails at `rate`."""
    return 2 * (1 - np.asarray(rate)) ** (1 / observables) - 1


def fit_decay(points: Sequence[tuple[float, Rate]], observables: int) -> Decay:
    """Fits the error rates per shot at some numbers of rounds, by maximum likelihood.

    Raises:
        ValueError: There is only one number of rounds, or the fidelity does not clearly fall.
    """
    points = [(count, rate) for count, rate in points if rate.trials]
    if len({count for count, _ in points} - {1}) >= 2:
        # A memory of one round is all beginning and end, and lies off the line of the others.
        points = [(count, rate) for count, rate in points if count != 1]
    if len({count for count, _ in points}) < 2:
        raise ValueError("it takes two numbers of rounds or more")
    rounds, seen, trials = np.array([(r, rate.value, rate.trials) for r, rate in points]).T
    # The unknowns are the logs of −ln(fidelity) at the two ends, which keeps every rate positive.
    along = (rounds - rounds.min()) / np.ptp(rounds)
    mixing = np.column_stack([1 - along, along])

    def deviance(ends: np.ndarray) -> float:
        return 2 * trials @ special.kl_div(seen, _rate_of(mixing @ np.exp(ends), observables))

    rough = fidelity_of(np.maximum(seen, 0.5 / trials), observables)
    start = np.log(-np.log(rough.clip(*START_RANGE)))
    found = scipy.optimize.minimize(
        deviance,
        start[[rounds.argmin(), rounds.argmax()]],
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-7},
    )
    ends = np.exp(found.x)
    losses = mixing @ ends
    fitted = _rate_of(losses, observables)
    by_loss = observables * (1 - fitted) * special.expit(-losses)
    # A point with no errors is taken to be as uncertain as one with half an error.
    information = mixing.T * (trials * by_loss**2 / np.maximum(fitted, 0.5 / trials)) @ mixing
    difference = np.array([-1, 1]) / np.ptp(rounds)
    slope, is_fixed = difference @ ends, np.linalg.det(information) > 0
    variance = difference @ np.linalg.solve(information, difference) if is_fixed else math.inf
    if spare := len(points) - 2:
        # Points that scatter more than their intervals explain widen the fit's to match.
        variance *= max(1, found.fun / spare)
    margin = Z * math.sqrt(abs(variance))
    if not slope > margin:
        raise ValueError("the fidelity does not clearly fall with the rounds")
    slopes = slope * np.exp([0, -margin / slope, margin / slope])
    value, low, high = _rate_of(slopes, observables).tolist()
    return Decay(Rate(value, low, high), float(ends[0] - slope * rounds.min()), float(slope))


def mean_rate(rates: Sequence[Rate]) -> Rate:
    """The mean of independent rates, such as those of a distance's patches and bases."""
    mean = sum(rate.value for rate in rates) / len(rates)
    margins = (rate.value * math.log(rate.high / rate.low) / 2 for rate in rates)
    factor = math.exp(math.hypot(*margins) / len(rates) / mean)
    return Rate(mean, mean / factor, mean * factor)


def _rate_of(losses: np.ndarray, observables: int) -> np.ndarray:
    """The chance that any observable is wrong, if each has the fidelity exp(−loss)."""
    return -np.expm1(observables * np.log1p(np.expm1(-losses) / 2))
