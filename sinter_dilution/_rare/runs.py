"""Independent runs of the estimator, for one model and one decoder."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim

from sinter_dilution._rare.cooling import BATCH, cool
from sinter_dilution._rare.judging import Decode, FaultSets, Judge
from sinter_dilution._rare.noise import Noise, read_model


class Run(NamedTuple):
    """One estimate, whose mean over many seeds is the error rate."""

    rate: float
    decodes: int
    seconds: float


class Runner:
    """Splits the error rate between the shots that hold a *fatal* fault, and the others.

    A fault is fatal if the decoder fails on it alone. One that is very unlikely can still set the
    error rate, and cooling would never meet it, so every fault is tried.
    """

    def __init__(self, dem: stim.DetectorErrorModel, decode: Decode) -> None:
        model = read_model(dem)
        self._judge = Judge(model.flips, model.usual, model.detector_bytes, decode)
        fatal = np.zeros(len(model.intensities), bool)
        for first in range(0, len(fatal), 4 * BATCH):
            faults = np.arange(first, min(first + 4 * BATCH, len(fatal)))
            alone = FaultSets(len(faults), faults - first, faults)
            fatal[faults] = self._judge.fails(self._judge.outcomes(alone))
        self._fatal = np.where(fatal, model.intensities, 0)
        self._others = np.where(fatal, 0, model.intensities)

    def run(
        self, *, seed: int, index: int, population: int, report: Callable[[], None] = lambda: None
    ) -> Run:
        """One of a seed's runs. The first also counts the decodes of the faults tried alone."""
        start = time.perf_counter()
        rng = np.random.default_rng([index, seed])
        judge = self._judge
        judge.decodes = 0 if index else len(self._fatal)
        rate = math.exp(-self._fatal.sum()) * cool(
            self._others, judge, population=population, rng=rng, report=report
        )
        if self._fatal.any():
            shots = Noise(self._fatal, rng).sample_with_faults(4 * population)
            shots = shots.plus(Noise(self._others, rng).sample(shots.size))
            rate -= math.expm1(-self._fatal.sum()) * judge.failing(shots).size / shots.size
        return Run(rate, judge.decodes, time.perf_counter() - start)
