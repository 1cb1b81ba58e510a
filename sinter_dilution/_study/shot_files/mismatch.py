"""Tells shots that cannot be a model's, by which of their detectors fire together.

Shots of another circuit, in another format, or of raw measurements lack the model's pattern. Honest
shots may still have any level of noise, drift, bursts, leakage and a few broken detectors. So rates
are taken from the shots and never from the model, and each sign must be far beyond chance.

Two detectors are *neighbours* if some fault fires both, and *strangers* if only a chain of faults
joins them.
"""

import numpy as np
import stim
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.special import gammainc

from sinter_dilution._model.faults import probabilities_of
from sinter_dilution._stream.source import Source

# Only this many detectors are looked at, which bounds the time.
MOST_DETECTORS = 512
# A sign counts if chance would give it less often than this.
CHANCE = 1e-7
# A sign that only backs up another counts if chance would give it less often than this.
SECOND_CHANCE = 1e-3
# Neighbours are *unrelated* if they show less than this share of the correlation that is expected.
UNRELATED = 0.2
# Strangers count as closer than neighbours if their correlation is this many times as large.
CLOSER = 1.5
# A few detectors may be broken, so at least this many must show a sign.
LEAST_DETECTORS = 4
# At least this share of the detectors must mostly fire along with a stranger.
LEAST_LOCKED = 0.15
# At least this share of the detectors must be closer to a stranger than to a neighbour.
LEAST_MISPLACED = 0.05


def mismatch(dem: stim.DetectorErrorModel, packed: np.ndarray) -> str | None:
    """Says how some bit-packed shots contradict the model, if they plainly do."""
    detectors, shared = _shared_rates(dem)
    events = (packed[:, detectors // 8] >> (detectors % 8).astype(np.uint8) & 1).astype(np.float32)
    # Lists of every event or pair of events are made by hand, and follow no pattern.
    if len(detectors) < LEAST_DETECTORS or events.sum(axis=1).max(initial=0) <= 2:
        return None
    pairs = _Pairs(shared, events, len({shot.tobytes() for shot in packed}))
    if (count := pairs.locked()) >= max(LEAST_DETECTORS, LEAST_LOCKED * len(detectors)):
        return f"{count} detectors mostly fire along with others that share no fault with them"
    if (count := pairs.misplaced()) >= max(LEAST_DETECTORS, LEAST_MISPLACED * len(detectors)):
        return f"{count} detectors fire along with others than those that share their faults"
    return "detectors that share faults do not fire together" if pairs.are_unrelated() else None


def _shared_rates(dem: stim.DetectorErrorModel) -> tuple[np.ndarray, np.ndarray]:
    """The detectors to look at, and for each two the summed rate of the faults that fire both."""
    source = Source(dem)
    faults = source.sample
    rates = probabilities_of(faults.weights)
    # A detector that no fault fires, or that is meant to fire in most shots, is no evidence.
    firing, inverted = (faults.detectors[chosen].indices for chosen in (rates > 0, rates > 0.5))
    detectors = np.setdiff1d(firing, inverted)[:MOST_DETECTORS]
    detectors = detectors[detectors < source.alike]
    fired = faults.detectors[:, detectors].T
    return detectors, (fired * rates @ fired.T).toarray()


class _Pairs:
    """For each two detectors, how often both fire, in the shots and under the model.

    Args:
        count: The distinct shots. One that is repeated adds nothing to the certainty.
    """

    def __init__(self, shared: np.ndarray, events: np.ndarray, count: int) -> None:
        self._count, self._rates = count, events.mean(axis=0, dtype=np.float64)
        self._both = events.T @ events / np.float64(len(events))
        self._apart = np.outer(self._rates, self._rates)
        parts = connected_components(shared > 0)[1]
        self._neighbours = (shared > 0) & ~np.eye(len(shared), dtype=bool)
        self._strangers = (shared == 0) & (parts[:, None] == parts)
        # A detector's mean parity is exp(-2 x) if its faults' rates add up to x. A pair's faults
        # are scaled to the level of noise that the quieter of the two shows.
        parities = (1 - 2 * self._rates).clip(1e-3)
        levels = -np.log(parities) / 2 / shared.diagonal()
        scaled = np.minimum.outer(levels, levels) * shared
        self._expected = np.outer(parities, parities) * np.expm1(4 * scaled) / 4 * self._neighbours

    def locked(self) -> int:
        """The detectors that fire in over half of a stranger's shots, which no noise makes them.

        Bursts and leakage can at most make a detector random. Raw measurements repeat each other.
        """
        over = self._strangers & self._exceeds(self._both, self._rates[:, None] / 2)
        return int(min(over.any(axis=0).sum(), over.any(axis=1).sum()))

    def misplaced(self) -> int:
        """The detectors that are tied to a stranger, and are unrelated to a close neighbour.

        Ties are the strongest correlations that span the detectors. Leakage relates strangers too,
        but less than it does the neighbours between them.
        """
        excess = self._both - self._apart
        spread = np.sqrt(self._apart * np.outer(1 - self._rates, 1 - self._rates)) + 1e-30
        weights = CLOSER * self._neighbours + self._strangers * self._exceeds(
            self._both, self._apart
        )
        tree = minimum_spanning_tree(-(weights * excess / spread).clip(0)).toarray() < 0
        tied = ((tree | tree.T) & self._strangers).any(axis=1)
        missing = self._exceeds(self._apart + self._expected, self._both, SECOND_CHANCE)
        return int((tied & (missing & (excess < UNRELATED * self._expected)).any(axis=1)).sum())

    def are_unrelated(self) -> bool:
        """Whether all neighbours together lack the correlation that their rates call for."""
        both, apart = (values[self._neighbours].sum() / 2 for values in (self._both, self._apart))
        least = apart + UNRELATED * self._expected.sum() / 2
        return bool(self._exceeds(least, both))

    def _exceeds(
        self, larger: np.ndarray, smaller: np.ndarray, chance: float = CHANCE
    ) -> np.ndarray:
        """Whether one rate is the larger by more than Poisson's scatter of the counts explains."""
        return gammainc(self._count * larger + 1e-9, self._count * smaller + 1) < chance
