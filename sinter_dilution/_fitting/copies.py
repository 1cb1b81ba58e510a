"""Finds the faults that are copies of each other in different rounds, with or without coordinates.

Each detector has a *site*, which it shares with the same check in other rounds, and a round. Two
faults are copies if they fire the same sites, the same numbers of rounds apart.
"""

from typing import NamedTuple

import numpy as np
import stim

from sinter_dilution._model.sparse import Matrix, lengths, matrix_of, random_codes, xor_of_rows

#: Without coordinates, a round has between these multiples of the detectors that a long fault
#: spans. The lower bound keeps a step across the lattice from being taken for a round.
ROUND_IN_SPANS = 0.5, 4
#: A fault is long if its span, from its first detector to its last, is at this quantile.
LONG_QUANTILE = 0.9


class Places(NamedTuple):
    """The site and the round of each detector, both numbered from zero."""

    sites: np.ndarray
    rounds: np.ndarray


def find_places(model: stim.DetectorErrorModel, detectors: Matrix) -> Places:
    """Reads coordinates as stim writes them, (x, y, round) or (x, round), if they are all there.

    Otherwise it takes the detectors to be declared round by round, in the same order each time.
    """
    points = [tuple(point[:3]) for _, point in sorted(model.get_detector_coordinates().items())]
    if set(map(len, points)) in ({2}, {3}) and len(set(points)) == len(points):
        table = np.array(points)
        sites = np.unique(table[:, :-1], axis=0, return_inverse=True)[1].ravel()
        return Places(sites, np.unique(table[:, -1], return_inverse=True)[1])
    numbers, period = np.arange(len(points)), _period(detectors)
    rounds, sites = np.divmod(numbers, period)
    if period < len(points):
        # The first and last rounds may have other checks, which must not pass for the usual ones.
        is_odd = (numbers < period) & _differs(detectors, period)
        is_odd |= (numbers >= len(points) - period) & _differs(detectors, -period)
        sites[is_odd] = period + np.arange(is_odd.sum())
    return Places(sites, rounds)


def label_copies(detectors: Matrix, places: Places) -> np.ndarray:
    """Gives the copies of a fault one number. Every fault must fire a detector."""
    rounds = places.rounds[detectors.indices]
    later = rounds - np.repeat(
        np.minimum.reduceat(rounds, detectors.indptr[:-1]), lengths(detectors)
    )
    cells = later * len(places.sites) + places.sites[detectors.indices]
    return np.unique(_hashes(detectors, cells), return_inverse=True)[1]


def label_ends(detectors: Matrix, places: Places) -> np.ndarray:
    """Gives a fault 1 if it fires in the first round, 2 if in the last, 3 if both, and else 0."""
    first, last = (detectors @ (places.rounds == end) > 0 for end in (0, places.rounds.max()))
    return first + 2 * last


def _shapes(detectors: Matrix, *, by_last: bool) -> np.ndarray:
    """The distinct pairs of a fault's first or last detector and a hash of its shape, as 2 rows."""
    anchors = detectors.indices[detectors.indptr[1:] - 1 if by_last else detectors.indptr[:-1]]
    offsets = detectors.indices - np.repeat(anchors, lengths(detectors))
    return np.unique([anchors, _hashes(detectors, offsets)], axis=1)


def _differs(detectors: Matrix, shift: int) -> np.ndarray:
    """Whether each detector lacks over half of the shapes of faults at the one `shift` from it."""
    count, (anchors, hashes) = detectors.shape[1], _shapes(detectors, by_last=shift < 0)
    # The hashes are random, so adding a detector's number to one gives a key for the pair.
    is_lacking = ~np.isin(hashes + anchors - shift, hashes + anchors)
    return np.roll(np.bincount(anchors, is_lacking - 0.5, count) > 0, -shift)


def _period(detectors: Matrix) -> int:
    """The shift that takes most detectors to their like, or the number of them if none does."""
    count = detectors.shape[1]
    # A detector's signature is a hash of the distinct shapes of the faults that start at it.
    signatures = np.zeros(count, np.int64)
    np.add.at(signatures, *_shapes(detectors, by_last=False))
    spans = detectors.indices[detectors.indptr[1:] - 1] - detectors.indices[detectors.indptr[:-1]]
    span = np.quantile(spans, LONG_QUANTILE)
    low, high = (int(span * multiple) + 1 for multiple in ROUND_IN_SPANS)
    matches = {count: 0}
    for shift in range(low, min(high + 1, count)):
        later = signatures[shift:]
        matches[shift] = int(np.count_nonzero((later == signatures[:-shift]) & (later != 0)))
    return max(matches, key=matches.__getitem__)


def _hashes(detectors: Matrix, values: np.ndarray) -> np.ndarray:
    """Hashes each fault's set of values, given one value for each detector that it fires."""
    distinct, numbers = np.unique(values, return_inverse=True)
    sets = matrix_of(detectors.indptr, numbers, len(distinct))
    return xor_of_rows(sets, random_codes(len(distinct), 0))
