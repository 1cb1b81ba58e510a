"""Sample failing shots where heat makes them common, and cool them in steps.

This is sequential Monte Carlo. A warm shot is a cooler one plus some extra faults, so

    P(cool fails) / P(warm fails) = P(cool fails | warm fails) / P(warm fails | cool fails).

Each step measures both terms, by taking faults from failing shots and by adding them back. Faults
that have no part in a failure do not change either term, so a large circuit needs no more steps.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sinter_dilution._rare.judging import FaultSets, Judge, joined
from sinter_dilution._rare.noise import Heating, Noise
from sinter_dilution._rare.walks import Walker

#: Shots are sampled this many at a time.
BATCH = 256
#: Cooling starts at the least heat at which this share of the shots fails.
COMMON = 0.02
#: Once this many shots have failed, soon enough, failures count as common.
ENOUGH_FAILURES = 8
#: The search for the starting heat raises a typical fault's intensity by this factor at a time.
WARMER = 1.2
#: The search also ends when postselection keeps under this share of the shots. Failures that take
#: three faults are commonest about there, and more heat would only discard them.
LEAST_KEPT = 0.05
#: Sampling gives up on a whole population if under this share of the shots fails.
RAREST = COMMON / 4
#: Under postselection no heat need make failures common, so sampling goes on down to this share.
RAREST_POSTSELECTED = 2e-5
#: Steps are sized so that this share of the failing shots still fails when cooled.
SURVIVING = 0.25


class Failures(NamedTuple):
    """The chance that a shot fails, and a sample of the failing shots with a weight for each."""

    rate: float
    shots: FaultSets
    weights: np.ndarray


def cool(
    intensities: np.ndarray,
    judge: Judge,
    *,
    population: int,
    rng: np.random.Generator,
    report: Callable[[], None],
) -> Failures:
    """Estimates the failures at these intensities. Their rate is 0 if no heat makes a shot fail."""
    path = Heating(intensities)
    heat, step = 0.0, path.heat_for(WARMER)
    while heat < 1 and not _is_warm_enough(Noise(path.intensities(heat), rng), judge):
        heat = min(1.0, heat + step)
        report()
    shots, rate = _failing_shots(Noise(path.intensities(heat), rng), judge, population, report)
    weights = np.ones(shots.size)
    walker = Walker(judge, rng)
    while heat > 0 and rate > 0:
        warm = path.intensities(heat)
        visited = walker.walk(shots.pick(_resample(weights, population, rng)), warm)
        while True:
            # A step that would leave only a very short one goes all the way to the true noise.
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
    return Failures(float(rate), shots, weights)


def visit(
    failures: Failures, intensities: np.ndarray, judge: Judge, count: int, rng: np.random.Generator
) -> FaultSets:
    """Failing shots of equal weight and more variety, from this many walks."""
    starts = failures.shots.pick(_resample(failures.weights, count, rng))
    return Walker(judge, rng).walk(starts, intensities)


def _is_warm_enough(noise: Noise, judge: Judge) -> bool:
    failures = kept = tried = 0
    while failures < ENOUGH_FAILURES:
        if failures < COMMON * (tried - BATCH / 2):
            return kept < LEAST_KEPT * tried
        wrong, discarded = judge.verdicts(judge.outcomes(noise.sample(BATCH)))
        failures, kept, tried = failures + wrong.sum(), kept + (~discarded).sum(), tried + BATCH
    return True


def _failing_shots(
    noise: Noise, judge: Judge, population: int, report: Callable[[], None]
) -> tuple[FaultSets, float]:
    """Samples until a population has failed, or plainly never will. Also gives their share."""
    # Most postselected shots are never decoded, so their batches can be larger.
    batch, rarest = (16 * BATCH, RAREST_POSTSELECTED) if judge.postselects else (BATCH, RAREST)
    found: list[FaultSets] = []
    failures = 0
    while failures < population and len(found) * batch * rarest < population:
        found.append(judge.failing(noise.sample(batch)))
        failures += found[-1].size
        report()
    return joined(found), failures / (len(found) * batch)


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
