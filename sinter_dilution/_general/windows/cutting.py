"""Cuts a long part into stretches that no string which matters can cross.

A window is a stretch and its two neighbours. Two things can make a string matter that leaves it:
the string may cost little, or no shorter one may lead into its class.
"""

import numpy as np

from sinter_dilution._general.windows.classes import count_classes
from sinter_dilution._general.windows.ordering import FEWEST_STRETCHES, Part
from sinter_dilution._graph.wiring import NAT, Wiring
from sinter_dilution._lanes.bits import fill
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.sparse import Matrix, Rows, row

#: A variable with probability p makes a string −log(2√(p(1 − p))) nats less likely to be mistaken.
#: It counts as a full step from this many nats on, which is a p of 1.7%.
FULL_STEP = 1.35
#: A stretch has at least this many detectors, or a window's fixed costs would outweigh its work.
SMALLEST = 72
#: A string holds its class in a window only if no variable of it weighs this many nats more than a
#: typical one. A long string of likely flips could otherwise hide behind one that never happens.
UNLIKELY = 10.0


class Ruler:
    """Measures how far strings reach along a graph whose variables are in order.

    Attributes:
        lows, highs: The first and the last detector of each variable.
        tops: The last detector of each variable or of any earlier one.
        steps: The share of a full step that each variable takes under the model's weights.
    """

    def __init__(self, wiring: Wiring, table: np.ndarray) -> None:
        self._wiring, self._weights = wiring, table[wiring.marginals] / NAT
        fired = wiring.detectors.values, wiring.detectors.starts[:-1]
        self.lows, self.highs = np.minimum.reduceat(*fired), np.maximum.reduceat(*fired)
        self.tops, self.steps = np.maximum.accumulate(self.highs), steps_of(self._weights)
        self._distances = np.full(wiring.num_detectors, np.inf)

    def reach(self, cut: int, most: float, steps: np.ndarray, distances: np.ndarray) -> int:
        """The first detector past all that `most` steps lead to from those before a cut.

        Args:
            distances: Working memory, with infinity for each detector.
        """
        first = int(self.tops.searchsorted(np.int32(cut)))
        return _reach(self._wiring.detectors, self.lows, steps, distances, first, cut, float(most))

    def cut(self, part: Part, observables: Matrix, typical: float) -> Part:
        """The same part with its stretches, if it has enough of them that hold every class."""
        (first, end), variables = part.detectors, np.arange(*part.variables)
        if end - first <= (FEWEST_STRETCHES - 1) * SMALLEST:
            return part
        distances, cuts = self._distances, [first]
        while cuts[-1] < end:
            reached = self.reach(max(cuts[-1], first + 1), part.margin, self.steps, distances)
            cuts.append(min(max(reached, cuts[-1] + SMALLEST), end))
        highs, lows, classes = self.highs[variables], self.lows[variables], None
        is_usual, span = self._weights[variables] < typical + UNLIKELY, int((highs - lows).max())
        while len(cuts) > FEWEST_STRETCHES:
            starts = np.searchsorted(self.lows, cuts)
            stays = variables[is_usual & (highs < np.repeat(cuts[1:], np.diff(starts)))]
            if classes is None:
                classes = count_classes(self._wiring, observables, variables, span)
            if count_classes(self._wiring, observables, stays, span) == classes:
                return part._replace(detectors=cuts, variables=starts.tolist())
            cuts = [*cuts[:-1:2], end]
        return part


def steps_of(weights: np.ndarray) -> np.ndarray:
    """The share of a full step that a flip of each weight in nats takes."""
    return np.minimum(np.log(np.cosh(np.minimum(abs(weights), 100) / 2)) / FULL_STEP, 1)


@kernel
def _reach(
    detectors: Rows,
    lows: np.ndarray,
    steps: np.ndarray,
    distances: np.ndarray,
    first: int,
    cut: int,
    most: float,
) -> int:
    """Relaxes distances in order until none falls. Strings seldom turn back, so that is soon."""
    end, has_fallen = cut, True
    while has_fallen:
        has_fallen, variable = False, first
        while variable < len(lows) and lows[variable] < end:
            nearest = np.inf
            for detector in row(detectors, variable):
                nearest = min(nearest, distances[detector] if detector >= cut else 0.0)
            further = nearest + steps[variable]
            for detector in row(detectors, variable):
                if detector >= cut and further <= most and further < distances[detector]:
                    distances[detector], end, has_fallen = further, max(end, detector + 1), True
            variable += 1
    fill(distances[cut:end], np.inf)
    return end
