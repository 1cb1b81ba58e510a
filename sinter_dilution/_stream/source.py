"""A stim model of any length, held as a sample in which its longest repeat block is short."""

import functools

import numpy as np
import stim

from sinter_dilution._model import limits
from sinter_dilution._model.dem import faults_from_dem, shift_of
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.periods import Period, find_period, merged, resized

#: A repeat block keeps at least this many of its turns, which is enough to show its period.
FEWEST_TURNS = 10
#: A model is shortened only if unrolling it would multiply its lines by this.
LEAST_GROWTH = 6


class Source:
    """Reads a model, with the middle of its longest repeat block left out.

    Attributes:
        sample: The faults of the shortened model, in the order of its flattened lines.
        left_out: The number of turns that were left out.
        alike: The number of detectors at the start that the sample and the model share.
    """

    def __init__(self, model: stim.DetectorErrorModel) -> None:
        limits.check_count(model.num_detectors, limits.MOST_PERIODIC_DETECTORS, "detectors")
        self.model, self._short, self.left_out = model, model, 0
        self._within, self._last_turn, self._turn = range(model.num_detectors), 0, (1, 0)
        self.alike = model.num_detectors
        if model.num_errors > LEAST_GROWTH * len(model):
            self._shorten()
        self.sample = faults_from_dem(self._short)

    def _shorten(self) -> None:
        model = self.model
        blocks = [(k, item) for k, item in enumerate(model) if item.type == "repeat"]
        place, block = max(blocks, key=lambda b: b[1].repeat_count * b[1].body_copy().num_errors)
        head, body, tail = model[:place], block.body_copy(), model[place + 1 :]
        start, size = shift_of(head), shift_of(body)
        reach = max(head.num_detectors - start, body.num_detectors)
        turns = FEWEST_TURNS + 3 * reach // max(size, 1)
        if size and turns < block.repeat_count and not _has_hidden_faults(body):
            self._short, self.left_out = head + body * turns + tail, block.repeat_count - turns
            self._within = range(start, start + turns * size)
            self.alike = self._within.stop - reach
            self._turn = body.num_errors, size
            self._last_turn = head.num_errors + (turns - 1) * body.num_errors

    @functools.cached_property
    def _merged(self) -> Faults:
        return merged(self.sample)

    @functools.cached_property
    def period(self) -> Period | None:
        """The sample's period, if the turns that were left out are whole periods of it."""
        period = find_period(self._merged, self._within)
        return period if period and not self._turn[1] % period.size else None

    def whole(self, *, separate: bool = False) -> Faults:
        """The model's own faults, as `faults_from_dem` gives them."""
        is_read = not (self.left_out or separate)
        return self.sample if is_read else faults_from_dem(self.model, separate=separate)

    def resized(self, detectors: int, *, separate: bool = False) -> Faults:
        """The merged faults of a model with this many detectors, or the parts that it names."""
        assert self.period
        faults = faults_from_dem(self._short, separate=True) if separate else self._merged
        return resized(faults, self.period, detectors)

    def locate(self, faults: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of the model's faults, its like in the sample and the detectors between them."""
        turns = np.clip((faults - self._last_turn) // self._turn[0], 0, self.left_out)
        return faults - turns * self._turn[0], turns * self._turn[1]


def _has_hidden_faults(body: stim.DetectorErrorModel) -> bool:
    """A fault that flips an observable unseen in every turn adds up, and so has no period."""
    faults = faults_from_dem(body)
    return bool(
        (np.diff(faults.observables.indptr) * (np.diff(faults.detectors.indptr) == 0)).any()
    )
