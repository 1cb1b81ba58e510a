"""How often detectors fire, beside how often the model says that they should."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.faults import probabilities_of
from sinter_dilution._study.recorded.files.reading import Recorded

#: A place stands out if its ratio of events to the model's is this many times the median ratio.
#: The median is the measure, since a model's overall level of noise is often off.
STANDS_OUT = 1.2
#: It must also be this many standard errors above the median.
STANDARD_ERRORS = 5.0


class Firing(NamedTuple):
    """Counts of detection events by place.

    Attributes:
        places: (n, 2), the first two coordinates, or (n, 1), the detectors' indices, if they do not
            all have two.
        seen: (n,), the events in all shots and rounds.
        expected: (n,), the number that the model expects.
    """

    places: np.ndarray
    seen: np.ndarray
    expected: np.ndarray

    @property
    def ratios(self) -> np.ndarray:
        """Seen over expected. One event is added to both, so that it is 1 where both are 0."""
        return (self.seen + 1) / (self.expected + 1)

    def standing_out(self) -> list[int]:
        """The rows that fire far more than the others do for the model, with the worst first."""
        usual = np.median(self.ratios) * (self.expected + 1)
        is_high = self.seen > np.maximum(STANDS_OUT * usual, usual + STANDARD_ERRORS * usual**0.5)
        return [int(k) for k in np.argsort(-self.ratios) if is_high[k]]

    def name(self, row: int) -> str:
        place = self.places[row]
        return f"D{place[0]:.0f}" if len(place) == 1 else f"({place[0]:g}, {place[1]:g})"


def firing_of(recorded: Recorded) -> Firing:
    """One row for each detector."""
    faults, count = faults_from_dem(recorded.model), recorded.model.num_detectors
    # Each fault multiplies the mean of ±1 for its detectors by 1 − 2p, which may be negative.
    sizes = np.maximum(1 - 2 * probabilities_of(np.abs(faults.weights)), 1e-300)
    signs = (-1.0) ** ((faults.weights < 0).astype(int) @ faults.detectors)
    expected = len(recorded.events) * (1 - signs * np.exp(np.log(sizes) @ faults.detectors)) / 2
    seen = np.column_stack([(recorded.events >> bit & 1).sum(axis=0) for bit in range(8)])
    points = [point[:2] for _, point in sorted(recorded.circuit.get_detector_coordinates().items())]
    places = np.array(points) if set(map(len, points)) == {2} else np.arange(count)[:, None]
    return Firing(places, seen.ravel()[:count], expected)


def by_place(firings: Sequence[Firing]) -> Firing:
    """Adds up the detectors that share a place, over the rounds and over some experiments."""
    places, seen, expected = (np.concatenate(column) for column in zip(*firings, strict=True))
    distinct, rows = np.unique(places, axis=0, return_inverse=True)
    return Firing(distinct, np.bincount(rows.ravel(), seen), np.bincount(rows.ravel(), expected))
