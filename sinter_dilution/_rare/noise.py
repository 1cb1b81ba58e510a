"""Faults at some intensities, which can be heated, sampled and redrawn."""

import numpy as np
from scipy import sparse

from sinter_dilution._rare.judging import FaultSets
from sinter_dilution._sampling.occurrences import list_occurrences, tiles_of

#: Heat draws each intensity towards this one, at which a fault's probability is 43%.
HOTTEST = 1.0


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

    The faults lie end to end on a line, each as long as its intensity. They are in the order of
    their first detectors, so a stretch of the line is mostly a stretch of time.
    """

    def __init__(self, intensities: np.ndarray, rng: np.random.Generator) -> None:
        self._intensities, self._ends = intensities, np.cumsum(intensities)
        self._tiles, self._rng = tiles_of(intensities), rng

    def sample(self, shots: int, share: float = 1.0) -> FaultSets:
        """Samples at this share of every intensity."""
        drawn = list_occurrences(self._tiles, shots, self._rng, share)
        return FaultSets(shots, drawn.owners, drawn.faults)

    def sample_with_faults(self, shots: int) -> FaultSets:
        """Samples among the shots in which at least one fault occurs."""
        # The first occurrence along the line is a truncated exponential. The rest are as usual.
        first = -np.log1p(np.expm1(-self._ends[-1]) * self._rng.random(shots))
        first = np.minimum(first, np.nextafter(self._ends[-1], 0))
        rest = self.sample(shots)
        rest = rest.only(self._places(rest) > first[rest.owners])
        faults = np.searchsorted(self._ends, first, "right")
        return rest.plus(FaultSets(shots, np.arange(shots), faults))

    def redraw_stretch(self, shots: FaultSets, share: float) -> FaultSets:
        """Draws afresh all that each shot has in a random stretch, of this share of the line."""
        starts = self._rng.uniform(-share, 1, shots.size)

        def inside(sets: FaultSets) -> np.ndarray:
            offsets = self._places(sets) / self._ends[-1] - starts[sets.owners]
            return (offsets >= 0) & (offsets <= share)

        fresh = self.sample(shots.size)
        return shots.only(~inside(shots)).plus(fresh.only(inside(fresh)))

    def redraw_share(self, shots: FaultSets, share: float) -> FaultSets:
        """Drops each occurrence with this chance, and adds as many new ones on average."""
        kept = self._rng.random(len(shots.faults)) >= share
        return shots.only(kept).plus(self.sample(shots.size, share))

    def _places(self, shots: FaultSets) -> np.ndarray:
        """For each occurrence, a random place on its fault's part of the line."""
        inside = self._rng.random(len(shots.faults)) * self._intensities[shots.faults]
        return self._ends[shots.faults] - inside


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
        # A fault with more bits is proposed more often, so it is accepted less often.
        taken = self._rng.random(len(old)) * self._degrees[new] < self._degrees[old]
        faults = shots.faults.copy()
        faults[movers[taken]] = new[taken]
        return FaultSets(shots.size, shots.owners, faults)
