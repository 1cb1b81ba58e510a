"""A model's independent faults as Poisson processes.

A fault occurs a Poisson number of times, whose mean is its *intensity*, and each occurrence undoes
the one before. At an intensity of −ln(1 − 2p) / 2, that number is odd with probability p. So the
occurrences of all faults in all shots are independent draws from one distribution.
"""

from typing import NamedTuple

import numpy as np
import stim

from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.faults import probabilities_of
from sinter_dilution._model.periods import first_detectors
from sinter_dilution._model.sparse import Matrix, lengths

#: This intensity stands for a probability of one half, which it misses by only 1e-16.
EVEN_ODDS = 18.0


class PoissonFaults(NamedTuple):
    """The faults that are uncertain and flip something, in the order of their first detectors.

    A fault that is likelier than not is part of the *usual* shot, and its absence is what occurs.

    Attributes:
        detectors: Sparse (faults, detectors), which says what each fault fires.
        observables: Sparse (faults, observables), which says what each fault flips.
        intensities: float64 (faults,), the mean number of occurrences in a shot.
        numbers: Each fault's place among the errors of the flattened model.
        usual_detectors: The indices of the detectors that fire if nothing occurs.
        usual_observables: The indices of the observables that flip if nothing occurs.
    """

    detectors: Matrix
    observables: Matrix
    intensities: np.ndarray
    numbers: np.ndarray
    usual_detectors: np.ndarray
    usual_observables: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        """The chance that each fault occurs an odd number of times."""
        return -np.expm1(-2 * self.intensities) / 2

    def pick(self, chosen: np.ndarray) -> "PoissonFaults":
        """The faults with these indices, in this order."""
        return self._replace(
            detectors=self.detectors[chosen],
            observables=self.observables[chosen],
            intensities=self.intensities[chosen],
            numbers=self.numbers[chosen],
        )


def poisson_faults(dem: stim.DetectorErrorModel) -> PoissonFaults:
    faults = faults_from_dem(dem)
    flips = faults.detectors, faults.observables
    with np.errstate(divide="ignore"):
        intensities = -np.log1p(-np.minimum(2 * probabilities_of(np.abs(faults.weights)), 1)) / 2
    likely = np.flatnonzero(faults.weights < 0)
    usual = [np.flatnonzero(np.bincount(part[likely].indices) % 2) for part in flips]
    every = PoissonFaults(
        *flips, np.minimum(intensities, EVEN_ODDS), np.arange(len(intensities)), *usual
    )
    kept = np.flatnonzero((intensities > 0) & (lengths(flips[0]) + lengths(flips[1]) > 0))
    return every.pick(kept[np.argsort(first_detectors(faults.detectors)[kept], kind="stable")])
