"""Samples a circuit or a model: by its faults where that is exact and faster, and else by stim."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import numpy as np
import stim

from sinter_dilution._model import limits
from sinter_dilution._model.dem import shift_of
from sinter_dilution._model.periods import first_detectors
from sinter_dilution._model.sparse import lengths, rows_of
from sinter_dilution._sampling.occurrences import (
    OCCURRENCES_AT_ONCE,
    Block,
    add_occurrences,
    room_for,
    tiles_of,
)
from sinter_dilution._sampling.poisson import poisson_faults

#: Takes a number of shots, and gives their bit-packed detection events and observable flips.
Sample = Callable[[int], tuple[np.ndarray, np.ndarray]]

#: A repeat block with fewer faults than this in all is unrolled, which saves a call in each batch.
LEAST_FOLDED_FAULTS = 20_000
#: Faults are drawn for this many detectors at a time, whose bits in a batch stay in the cache.
DETECTORS_AT_ONCE = 1024
#: Drawing an occurrence counts as this much work, in units of flipping one bit.
DRAW_WORK = 4
#: Stim's work for each fault that happens, in the same units. It takes a logarithm for each.
STIM_FAULT_WORK = 15
#: Stim's work for each detector of each shot, in the same units, with the gates that lead to it.
STIM_DETECTOR_WORK = 3


def shot_sampler(noise: stim.Circuit | stim.DetectorErrorModel, seed: int | None = None) -> Sample:
    """A sampler of exactly this distribution. With no seed, its random stream is its own."""
    # Stim refuses to derive a model that would be approximate, unless it is told that it may. It
    # also refuses random detectors, and we refuse a model that is too large.
    with contextlib.suppress(ValueError):
        limits.check_sizes(noise)
        dem = noise.detector_error_model() if isinstance(noise, stim.Circuit) else noise
        sampler = FaultSampler(dem, np.random.default_rng(seed))
        if sampler.work <= sampler.stim_work:
            return sampler
    if isinstance(noise, stim.Circuit):
        sample = noise.compile_detector_sampler(seed=seed).sample
        return functools.partial(sample, bit_packed=True, separate_observables=True)
    of_model = noise.compile_sampler(seed=seed)
    return lambda shots: of_model.sample(shots, bit_packed=True)[:2]


class FaultSampler:
    """A `Sample` that draws only the faults that occur.

    Attributes:
        work: The mean work of a shot, in units of flipping one bit.
        stim_work: A rough count of the same for stim, which wins where faults are near even odds.
    """

    def __init__(self, dem: stim.DetectorErrorModel, rng: np.random.Generator) -> None:
        self._rng, self._blocks = rng, []
        self.work, self.stim_work = 0.0, float(STIM_DETECTOR_WORK * dem.num_detectors)
        usual = np.zeros(dem.num_detectors, bool), np.zeros(dem.num_observables, bool)
        for piece, shifts in _pieces(dem):
            faults = poisson_faults(piece)
            np.logical_xor.at(usual[0], np.add.outer(shifts, faults.usual_detectors), True)
            usual[1][faults.usual_observables] ^= len(shifts) % 2 == 1
            fired, flipped = lengths(faults.detectors), lengths(faults.observables)
            self.work += len(shifts) * (faults.intensities * (DRAW_WORK + fired + flipped)).sum()
            self.stim_work += len(shifts) * STIM_FAULT_WORK * faults.probabilities.sum()
            # Among faults with equal numbers of bits, the processor predicts the loops over them.
            place = first_detectors(faults.detectors) // DETECTORS_AT_ONCE
            faults = faults.pick(np.lexsort((fired, flipped, place)))
            bits = rows_of(faults.detectors), rows_of(faults.observables)
            drawn = room_for(OCCURRENCES_AT_ONCE)
            self._blocks.append(Block(tiles_of(faults.intensities), *bits, shifts, drawn))
        self._usual = [np.packbits(bits[None], axis=1, bitorder="little") for bits in usual]

    def __call__(self, shots: int) -> tuple[np.ndarray, np.ndarray]:
        events, flips = (repeated(usual, shots) for usual in self._usual)
        for block in self._blocks:
            add_occurrences(block, events, flips, self._rng)
        return events, flips


def repeated(row: np.ndarray, count: int) -> np.ndarray:
    """Copies of a uint8 array of one row. Zeros, which are the usual case, need no copying."""
    if np.count_nonzero(row):
        return row.repeat(count, axis=0)
    return np.zeros((count, row.shape[1]), np.uint8)


def _pieces(dem: stim.DetectorErrorModel) -> Iterator[tuple[stim.DetectorErrorModel, np.ndarray]]:
    """Cuts a model at its large repeat blocks. Gives each piece and the shifts of its copies."""
    start = shift = 0
    # Walking a long model is slow, and needless if it has about as many lines as faults.
    for place, block in enumerate(dem if dem.num_errors - len(dem) > len(dem) // 8 else ()):
        if not isinstance(block, stim.DemRepeatBlock):
            continue
        body, copies = block.body_copy(), block.repeat_count
        # Copies that fire the same detectors are left to the limits on unrolling.
        if copies * body.num_errors >= LEAST_FOLDED_FAULTS and (period := shift_of(body)):
            yield dem[start:place], np.array([shift])
            shift += shift_of(dem[start:place])
            yield body, shift + period * np.arange(copies)
            start, shift = place + 1, shift + period * copies
    yield dem[start:] if start else dem, np.array([shift])
