"""Sample failing shots where heat makes them common, and cool them in steps.

This is sequential Monte Carlo. A warm shot is a cooler one plus some extra faults, so

    P(cool fails) / P(warm fails) = P(cool fails | warm fails) / P(warm fails | cool fails).

Each step measures both terms, by taking faults from failing shots and by adding them back. Faults
that have no part in a failure do not change either term, so a large circuit needs no more steps.
"""

import math
from collections.abc import Callable

import numpy as np

from sinter_dilution._rare.judging import FaultSets, Judge, joined
from sinter_dilution._rare.noise import Heating, Noise
from sinter_dilution._rare.walks import Walker

# Shots are sampled this many at a time.
BATCH = 256
# Cooling starts at the least heat at which this share of the shots fails.
COMMON = 0.02
# That many failures show that they are common.
ENOUGH_FAILURES = 8
# The search for that heat raises a typical fault's intensity by this factor at a time.
WARMER = 1.2
# Steps are sized so that this share of the failing shots still fails when cooled.
SURVIVING = 0.25


def cool(
    intensities: np.ndarray,
    judge: Judge,
    *,
    population: int,
    rng: np.random.Generator,
    report: Callable[[], None],
) -> float:
    """An estimate of the error rate at these intensities, or 0 if no heat makes a shot fail."""
    path = Heating(intensities)
    heat, step = 0.0, path.heat_for(WARMER)
    while heat < 1 and not _failures_are_common(Noise(path.intensities(heat), rng), judge):
        heat = min(1.0, heat + step)
        report()
    shots, rate = _failing_shots(Noise(path.intensities(heat), rng), judge, population)
    weights = np.ones(shots.size)
    walker = Walker(judge, rng)
    while heat > 0 and rate > 0:
        warm = path.intensities(heat)
        visited = walker.walk(shots.pick(_resample(weights, population, rng)), warm)
        while True:
            # A last step that would be very short is joined to this one.
            cooler = heat - step if heat > 1.3 * step else 0.0
            cold = path.intensities(cooler)
            chances = cold[visited.faults] / warm[visited.faults]
            shots = judge.failing(visited.only(rng.random(len(chances)) < chances))
            surviving = max(shots.size, 0.5) / (visited.size + 1)
            step *= np.clip(math.log(SURVIVING) / math.log(surviving), 0.5, 2)
            if shots.size:
                break
            step = min(step, heat / 2)
        weights = _tries_to_fail(shots, Noise(warm - cold, rng), judge)
        rate *= weights.sum() / visited.size
        heat = cooler
        report()
    return float(rate)


def _failures_are_common(noise: Noise, judge: Judge) -> bool:
    failures = tried = 0
    while failures < ENOUGH_FAILURES:
        if failures < COMMON * (tried - BATCH / 2):
            return False
        failures += judge.failing(noise.sample(BATCH)).size
        tried += BATCH
    return True


def _failing_shots(noise: Noise, judge: Judge, population: int) -> tuple[FaultSets, float]:
    """Samples until a population has failed, or plainly never will. Also gives their share."""
    found: list[FaultSets] = []
    failures = 0
    while failures < population and len(found) * BATCH * COMMON < 4 * population:
        found.append(judge.failing(noise.sample(BATCH)))
        failures += found[-1].size
    return joined(found), failures / (len(found) * BATCH)


def _tries_to_fail(shots: FaultSets, extra: Noise, judge: Judge) -> np.ndarray:
    """How often each shot takes extra faults until it fails with them: on average, 1 / P."""
    tries = np.zeros(shots.size)
    pending = np.arange(shots.size)
    while len(pending):
        tries[pending] += 1
        warmed = shots.pick(pending).plus(extra.sample(len(pending)))
        pending = pending[~judge.fails(judge.outcomes(warmed))]
    return tries


def _resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Evenly spaced draws, so that each index is drawn as nearly as can be by its weight."""
    places = (np.arange(count) + rng.random()) / count * weights.sum()
    return np.minimum(np.searchsorted(np.cumsum(weights), places, "right"), len(weights) - 1)
