"""Finds the period of a model, and gives the same model with more periods or fewer.

Stim splits equal faults at the ends of a repeat block, and often puts two rounds in one. So equal
faults are merged first, and the period is then read from the faults themselves.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix, lengths, matrix_of, random_codes, xor_of_rows

#: A fault of probability one half has an infinite strength, and gets this one.
STRONGEST = 40.0
_MIXER = 0x1E3779B97F4A7C15


class Period(NamedTuple):
    """The faults whose first detector is from `start` up to `end` repeat every `size` detectors.

    Attributes:
        span: The most detectors from the first to the last of any fault.
    """

    start: int
    end: int
    size: int
    span: int


def first_detectors(detectors: Matrix) -> np.ndarray:
    """The first detector of each fault, or −1 for one that has none."""
    firsts = np.append(detectors.indices, 0)[detectors.indptr[:-1]].astype(np.int64)
    return np.where(lengths(detectors) > 0, firsts, -1)


def shapes_of(faults: Faults) -> np.ndarray:
    """A hash of each fault's symptom that stays the same if all of its detectors are shifted."""
    rows = faults.detectors
    offsets = rows.indices - np.repeat(first_detectors(rows), lengths(rows))
    width, observables = int(offsets.max(initial=0)) + 1, faults.observables
    shapes = xor_of_rows(matrix_of(rows.indptr, offsets, width), random_codes(width, 3))
    return shapes ^ xor_of_rows(observables, random_codes(observables.shape[1], 4))


def keys_of(shapes: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """A hash of each symptom, from its shape and its first detector."""
    return shapes + firsts * _MIXER


def strengths_of(weights: np.ndarray) -> np.ndarray:
    """−ln|1 − 2p|, which adds up over faults that do the same."""
    with np.errstate(divide="ignore"):
        return np.minimum(2 * np.arctanh(np.exp(-abs(weights))), STRONGEST)


def weights_of_strengths(strengths: np.ndarray, likely: np.ndarray) -> np.ndarray:
    """`likely` counts the faults in each sum that are likelier than not."""
    with np.errstate(divide="ignore"):
        return -np.log(np.tanh(np.maximum(strengths, 0) / 2)) * (1 - 2 * (likely % 2))


def merged(faults: Faults) -> Faults:
    """One fault for each symptom."""
    keys = keys_of(shapes_of(faults), first_detectors(faults.detectors))
    _, rows, sums = np.unique(keys, return_index=True, return_inverse=True)
    totals = (np.bincount(sums, x) for x in (strengths_of(faults.weights), faults.weights < 0))
    return Faults(faults.detectors[rows], faults.observables[rows], weights_of_strengths(*totals))


def span_of(faults: Faults) -> int:
    rows = faults.detectors
    spans = rows.indices[rows.indptr[1:][lengths(rows) > 0] - 1] + 1
    return int((spans - first_detectors(rows)[lengths(rows) > 0]).max(initial=1))


def find_period(faults: Faults, within: range) -> Period | None:
    """The shortest period of merged faults that holds around the middle of a range of detectors."""
    firsts, marks = first_detectors(faults.detectors), np.zeros(faults.detectors.shape[1] + 1, int)
    # Sums of the same rates in another order differ by rounding, which float32 hides.
    rates = faults.weights.astype(np.float32).view(np.int32).astype(np.int64)
    np.add.at(marks, firsts, shapes_of(faults) * (2 * rates + 1))
    first, count, text = within.start + len(within) // 3, len(within) // 4, marks[:-1].tobytes()
    found = text.find(marks[first : first + count].tobytes(), 8 * first + 8)
    if not count or found < 0 or found % 8:
        return None
    size, span = found // 8 - first, span_of(faults)
    differs = np.flatnonzero(np.r_[True, marks[size:-1] != marks[: -size - 1], True]) - 1
    place = np.searchsorted(differs, first)
    start, end = int(differs[place - 1]) + 1, int(differs[place]) + size
    return Period(start, end, size, span) if end - start >= max(3 * size, 2 * span) else None


def resized(faults: Faults, period: Period, count: int) -> Faults:
    """The same model with `count` detectors, which differs from its own by whole periods."""
    firsts, added = first_detectors(faults.detectors), count - faults.detectors.shape[1]
    start, copies = period.start, max(added // period.size, 0)
    unit = np.flatnonzero((start <= firsts) & (firsts < start + period.size))
    head, rest = np.flatnonzero(firsts < start), np.flatnonzero(firsts >= start + max(-added, 0))
    rows = np.concatenate([head, np.tile(unit, copies), rest])
    moves = [0, *range(0, copies * period.size, period.size), added]
    shifts = np.repeat(moves, [len(head), *[len(unit)] * copies, len(rest)])
    taken = faults.detectors[rows]
    detectors = matrix_of(taken.indptr, taken.indices + np.repeat(shifts, lengths(taken)), count)
    return dataclasses.replace(
        faults,
        detectors=detectors,
        observables=faults.observables[rows],
        weights=faults.weights[rows],
    )
