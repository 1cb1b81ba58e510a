"""Fits a model's rates to detection events, and checks the fit on shots that it did not see."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import stim

from sinter_dilution._fitting.copies import find_places
from sinter_dilution._fitting.factors import HIGHEST_RATE, STEPS, Factors, Prior
from sinter_dilution._fitting.flaws import dead_detectors
from sinter_dilution._fitting.likelihood import PATTERNS, Likelihood
from sinter_dilution._fitting.neighbourhoods import SIZE
from sinter_dilution._model import limits
from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.faults import probabilities_of
from sinter_dilution._model.sparse import Matrix, lengths

#: The held-out shots choose among these priors. In turn they suit a start that is right but for its
#: level, a calibrated start, a mere guess, and a device whose rounds differ.
PRIORS = (
    Prior(copies=0.05, ends=0.02, own=0.02),
    Prior(copies=0.3, ends=0.15, own=0.05),
    Prior(copies=0.8, ends=0.4, own=0.1),
    Prior(copies=0.8, ends=0.4, own=0.6),
)
#: One shot in this many is held out until the prior is chosen.
HELD_OUT_EVERY = 5
#: The held-out shots must be likelier under a fit by this many nats for it to replace the start,
#: or a fit with a stronger prior. Chance beats the truth by that much under once in twenty times.
LEAST_GAIN = 3.0
#: This many shots are counted at once, which bounds the memory.
SHOTS_AT_ONCE = 4096

_PROBABILITY = re.compile(r"^(error(?:\[[^\]\n]*\])?)\(([^)]*)\)", re.MULTILINE)


class Fit(NamedTuple):
    """A fitted model, and how it did on the held-out shots.

    Attributes:
        model: The fitted model, which keeps the rates of the start unless the fit `is_better`.
        shots: The number of all shots.
        held_out: The number of shots that were held out.
        gain: How much likelier the fit made those than its start did, in nats.
    """

    model: stim.DetectorErrorModel
    shots: int
    held_out: int
    gain: float

    @property
    def is_better(self) -> bool:
        return self.gain >= LEAST_GAIN

    def __str__(self) -> str:
        unseen = f"{self.held_out:,} held-out shots of {self.shots:,}"
        if not self.is_better:
            return f"The fit is no better than its start on {unseen}, so the rates are unchanged."
        gain = self.gain / self.held_out
        return f"The fit is better than its start on {unseen}, by {gain:.2g} nats a shot."


def fit_rates(
    model: stim.DetectorErrorModel, batches: Iterable[np.ndarray], report: Callable[[str], None]
) -> Fit:
    """Reads batches of bit-packed shots once, and tells `report` how far it has come."""
    faults = faults_from_dem(model)
    # A fault that is likelier than not is taken to have happened, and its absence is fitted.
    inverted = faults.weights < 0
    usual = np.packbits(faults.detectors[inverted].sum(axis=0) % 2 == 1, bitorder="little")
    chances = probabilities_of(np.abs(faults.weights))
    start = -np.log(np.maximum(1 - 2 * chances, np.exp(-2 * HIGHEST_RATE))) / 2
    if not (start @ faults.detectors).any():
        raise ValueError("Expected a model with faults that fire detectors. Is it noiseless?")
    _check_memory(faults.detectors)
    shots: Iterator[np.ndarray] = (batch ^ usual for batch in _limited(batches))
    if (first := next(shots, None)) is None:
        raise ValueError("Expected shots to fit the model to, but there are none.")
    detectors = faults.without(dead_detectors(faults.detectors, start, first)).detectors
    visible = np.flatnonzero((start > 0) & (lengths(detectors) > 0))
    detectors = detectors[visible]
    factors = Factors(detectors, find_places(model, detectors), start[visible])
    shots = itertools.chain([first], shots)
    training, held_out = _count(factors.likelihood, shots, model.num_detectors, report)
    rates, gain = _cross_validate(factors, training, held_out, report)
    fitted = np.full(len(chances), np.nan)
    fitted[visible] = -np.expm1(-2 * rates) / 2
    # A coin toss is part of how a model is written, and is not noise to be measured.
    fitted[(faults.weights == 0) | (gain < LEAST_GAIN)] = np.nan
    result = _with_probabilities(model, np.where(inverted, 1 - fitted, fitted))
    unseen = int(held_out[0].sum())
    return Fit(result, int(training[0].sum()) + unseen, unseen, gain)


def _check_memory(detectors: Matrix) -> None:
    """The memory goes to three tables of counts, the faults' touches, and the pairs they fire."""
    pairs = min(np.square(lengths(detectors), dtype=float).sum(), detectors.shape[1] ** 2)
    needed = 24 * PATTERNS * detectors.shape[1] + 10 * SIZE * detectors.nnz + 60 * pairs
    limits.check_memory(needed, f"a fit of {detectors.shape[1]:,} detectors")


def _limited(batches: Iterable[np.ndarray]) -> Iterable[np.ndarray]:
    for batch in batches:
        for first in range(0, len(batch), SHOTS_AT_ONCE):
            yield batch[first : first + SHOTS_AT_ONCE]


def _count(
    likelihood: Likelihood,
    batches: Iterable[np.ndarray],
    detectors: int,
    report: Callable[[str], None],
) -> tuple[np.ndarray, np.ndarray]:
    """The counts of patterns in the training shots, and in the held-out ones."""
    training, held_out = np.zeros((2, detectors, PATTERNS))
    total = 0
    for batch in batches:
        is_held = (total + 1 + np.arange(len(batch))) % HELD_OUT_EVERY == 0
        likelihood.count(batch[~is_held], training)
        likelihood.count(batch[is_held], held_out)
        total += len(batch)
        report(f"read {total:,} shots")
    return training, held_out


def _cross_validate(
    factors: Factors, training: np.ndarray, held_out: np.ndarray, report: Callable[[str], None]
) -> tuple[np.ndarray, float]:
    """The rates from all shots under the best prior, and that prior's gain on the held-out ones."""
    steps = itertools.count(1)

    def on_step() -> None:
        report(f"fitted {100 * next(steps) // (STEPS * (len(PRIORS) + 1))}%")

    logs = factors.ones()
    best, chosen = -math.inf, (PRIORS[0], logs)
    for prior in PRIORS:
        logs = factors.likeliest(logs, training, prior, on_step)
        if (score := factors.score(logs, held_out)) >= best + LEAST_GAIN:
            best, chosen = score, (prior, logs)
    prior, logs = chosen
    gain = best - factors.score_of_start(logs, held_out)
    logs = factors.likeliest(logs, training + held_out, prior, on_step)
    report("fitted 100%")
    return factors.rates(logs), gain


def _with_probabilities(
    model: stim.DetectorErrorModel, probabilities: np.ndarray
) -> stim.DetectorErrorModel:
    """The flattened model with new probabilities. A fault keeps its own where the new is NaN."""
    values = iter(probabilities.tolist())

    def rewritten(match: re.Match[str]) -> str:
        value = next(values)
        return match[0] if math.isnan(value) else f"{match[1]}({value!r})"

    return stim.DetectorErrorModel(_PROBABILITY.sub(rewritten, str(model.flattened())))
