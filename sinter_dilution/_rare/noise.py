"""A model's faults as Poisson processes, which can be heated, sampled and redrawn."""

from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse, special

from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._rare.judging import FaultSets

# Heat draws each intensity towards this one, at which a fault's probability is 43%.
HOTTEST = 1.0
# It stands for a probability of one half, which it misses by 1e-9.
EVEN_ODDS = 10.0


@dataclass(frozen=True)
class Model:
    """Independent faults, in the order of their first detectors, which is mostly that of time.

    A fault occurs a Poisson number of times, whose mean is its *intensity*. That number is odd with
    the fault's probability. A fault that is likelier than not is part of the usual shot, and its
    absence is what occurs.

    Attributes:
        flips, usual, detector_bytes: As `Judge` takes them.
        intensities: float64 (faults,).
    """

    flips: sparse.csr_array
    usual: np.ndarray
    detector_bytes: int
    intensities: np.ndarray


def read_model(dem: stim.DetectorErrorModel) -> Model:
    faults = faults_from_dem(dem)
    parts = [sparse.csr_array(part, copy=True) for part in (faults.detectors, faults.observables)]
    for part in parts:
        part.resize(part.shape[0], (part.shape[1] + 7) // 8 * 8)
    flips = sparse.hstack(parts, format="csr")
    usual = (flips.T @ (faults.weights < 0).astype(np.int64) % 2).astype(np.uint8)
    with np.errstate(divide="ignore"):
        intensities = -np.log1p(-2 * special.expit(-np.abs(faults.weights))) / 2
    kept = np.flatnonzero((intensities > 0) & (np.diff(flips.indptr) > 0))
    kept = kept[np.argsort(flips.indices[flips.indptr[kept]], kind="stable")]
    return Model(
        flips[kept],
        np.packbits(usual, bitorder="little"),
        parts[0].shape[1] // 8,
        np.minimum(intensities[kept], EVEN_ODDS),
    )


class Heating:
    """A path from some intensities, at a heat of 0, to nearly random shots, at a heat of 1.

    Heat shrinks the log-odds of all faults in one proportion. So it keeps their order, and that of
    any sets of them: what is likeliest in the cold is still likeliest when warm.
    """

    def __init__(self, intensities: np.ndarray) -> None:
        self._cold = intensities
        present = np.where(intensities > 0, intensities, HOTTEST)
        self._energies = np.maximum(np.log(HOTTEST) - np.log(present), 0)

    def intensities(self, heat: float) -> np.ndarray:
        return self._cold * np.exp(heat * self._energies)

    def heat_for(self, factor: float) -> float:
        """The heat that multiplies the median fault's intensity by this factor."""
        heated = self._energies[self._energies > 0]
        return float(np.log(factor) / np.median(heated)) if len(heated) else 1.0


class Noise:
    """Samples faults at some intensities. Each of its moves keeps their distribution.

    The faults lie end to end on the line from 0 to 1, each as long as its share of the intensity.
    """

    def __init__(self, intensities: np.ndarray, rng: np.random.Generator) -> None:
        ends = np.cumsum(intensities)
        self.mean_faults = float(ends[-1]) if len(ends) else 0.0
        self._ends = ends / (self.mean_faults or 1)
        self._lengths = intensities / (self.mean_faults or 1)
        self._rng = rng

    def sample(self, shots: int) -> FaultSets:
        return self._within(np.zeros(shots), np.ones(shots), 1)

    def sample_with_faults(self, shots: int) -> FaultSets:
        """Samples among the shots in which at least one fault occurs."""
        # The first occurrence along the line is a truncated exponential. The rest are as usual.
        chance = -np.expm1(-self.mean_faults)
        first = -np.log1p(-chance * self._rng.random(shots)) / self.mean_faults
        rest = self._within(first, np.ones(shots), 1)
        return rest.plus(FaultSets(shots, np.arange(shots), self._at(first)))

    def redraw_stretch(self, shots: FaultSets, length: float) -> FaultSets:
        """Draws afresh all that each shot has in a random stretch of the line."""
        start = self._rng.uniform(-length, 1, shots.size)
        low, high = np.maximum(start, 0), np.minimum(start + length, 1)
        inside = self._rng.random(len(shots.faults)) * self._lengths[shots.faults]
        places = self._ends[shots.faults] - inside
        kept = (places < low[shots.owners]) | (places > high[shots.owners])
        return shots.only(kept).plus(self._within(low, high, 1))

    def redraw_share(self, shots: FaultSets, share: float) -> FaultSets:
        """Drops each occurrence with this chance, and adds as many new ones on average."""
        kept = self._rng.random(len(shots.faults)) >= share
        return shots.only(kept).plus(self._within(np.zeros(shots.size), np.ones(shots.size), share))

    def _within(self, low: np.ndarray, high: np.ndarray, share: float) -> FaultSets:
        counts = self._rng.poisson(share * self.mean_faults * np.maximum(high - low, 0))
        owners = np.repeat(np.arange(len(low)), counts)
        places = low[owners] + (high - low)[owners] * self._rng.random(len(owners))
        return FaultSets(len(low), owners, self._at(places))

    def _at(self, places: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._ends, np.minimum(places, np.nextafter(1, 0)), "right")


class Neighbours:
    """Moves occurrences to faults that share a detector or an observable with them.

    In the cold, a redrawn fault hardly ever lands where a failure needs it, but a neighbour does.
    """

    def __init__(
        self, flips: sparse.csr_array, intensities: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._flips = flips
        self._degrees = np.diff(flips.indptr)
        by_bit = sparse.csr_array((flips.T * intensities).tocsr())
        by_bit.eliminate_zeros()
        totals = np.repeat(by_bit.sum(axis=1), np.diff(by_bit.indptr))
        # The faults of each bit lie end to end on a unit of the line, by their intensities.
        self._marks = np.r_[0, np.cumsum(by_bit.data / totals)]
        self._starts, self._members = by_bit.indptr, by_bit.indices
        self._rng = rng

    def slide(self, shots: FaultSets, share: float) -> FaultSets:
        """Moves each occurrence with this chance, by Metropolis's rule."""
        movers = np.flatnonzero(self._rng.random(len(shots.faults)) < share)
        old = shots.faults[movers]
        bits = self._flips.indices[self._flips.indptr[old] + self._rng.integers(self._degrees[old])]
        first, stop = self._starts[bits], self._starts[bits + 1]
        places = self._marks[first] + self._rng.random(len(old))
        new = self._members[np.minimum(np.searchsorted(self._marks, places, "right"), stop) - 1]
        # A fault with more bits is proposed more often, which the rule makes up for.
        taken = self._rng.random(len(old)) * self._degrees[new] < self._degrees[old]
        faults = shots.faults.copy()
        faults[movers[taken]] = new[taken]
        return FaultSets(shots.size, shots.owners, faults)
