"""A window: a range of a graph's variables, as a small graph of its own."""

import numpy as np

from sinter_dilution._candidates.pool import CLASSES, Pool, clear, label_of
from sinter_dilution._general.windows.slabs import Span
from sinter_dilution._lanes.bits import fill, lowest_bit, toggle, toggle_all
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, indices, matrix_of, row
from sinter_dilution._model.wiring import Wiring, make_wiring


class Place(Record):
    whole: Wiring
    own: Wiring
    detector: int  # the window's first
    variable: int
    kept: int  # how many of its variables' values are passed back


class Window:
    """The variables of a span. The others are frozen, and joints with them are ignored."""

    def __init__(self, whole: Wiring, span: Span) -> None:
        self.whole, (start, end, kept) = whole, span
        first, last = start.variable, end.variable
        rows = whole.detectors.starts[first : last + 1]
        columns = whole.detectors.values[rows[0] : rows[-1]] - start.detector
        detectors = matrix_of(rows - rows[0], columns, columns.max() + 1)
        if kept is not None:
            detectors = detectors[:, : end.detector - start.detector]

        rows = whole.partners.starts[first : last + 1]
        others = whole.partners.values[rows[0] : rows[-1]] - first
        inside = (others >= 0) & (others < last - first)
        partners = Rows(indices(np.append(0, np.cumsum(inside))[rows - rows[0]]), others[inside])
        touching = whole.memberships.starts[[first, last]]
        groups = np.unique(whole.memberships.values[touching[0] : touching[1]])
        members = whole.groups[groups]
        fits = ((members < 0) | ((members >= first) & (members < last))).all(axis=1)
        members = np.maximum(members[fits] - first, -1)

        edges = whole.has_only_edges
        self.wiring = make_wiring(
            detectors, partners, members, whole.labels[first:last], edges=edges
        )
        self._ranges = first, last, int(rows[0]), np.packbits(inside), groups[fits]
        self.size = self.wiring.marginals.start + last - first
        self.place = Place(
            whole, self.wiring, start.detector, first, (kept or end).variable - first
        )

    def tables(self, tables: np.ndarray) -> np.ndarray:
        """The window's part of tables of weights."""
        if self.size == tables.shape[1]:
            return tables
        whole, (first, last, entry, inside, groups) = self.whole, self._ranges
        own, count = np.arange(first, last), whole.num_variables
        pairs = count + entry + np.flatnonzero(np.unpackbits(inside))
        groups = count + len(whole.partners.values) + groups
        return tables.take(np.concatenate([own, pairs, groups, whole.marginals.start + own]), 1)

    def labels(self, corrections: np.ndarray) -> np.ndarray:
        """The class of the window's part of each of the whole graph's bit sets."""
        labelled = np.flatnonzero(self.wiring.labels)
        places = self.place.variable + labelled
        flipped = corrections[:, places >> 6] >> (places & 63) & 1
        return np.bitwise_xor.reduce(flipped * self.wiring.labels[labelled], axis=1)


@inlined
def _word(bits: np.ndarray, first: int, count: int) -> int:
    """Up to 64 bits from any place."""
    word, shift = first >> 6, first & 63
    value = bits[word] >> shift & ~(-2 << (63 - shift))
    if count > 64 - shift and shift:
        value |= bits[word + 1] << (64 - shift)
    return value if count >= 64 else value & ((1 << count) - 1)


@step
def _extract(bits: np.ndarray, first: int, count: int, out: np.ndarray) -> int:
    """Copies a range of bits, and returns zero if none is set."""
    fill(out, 0)
    any_set = 0
    for word in range((count + 63) >> 6):
        out[word] = _word(bits, first + 64 * word, count - 64 * word)
        any_set |= out[word]
    return any_set


@step
def take(
    place: Place,
    corrections: np.ndarray,
    unexplained: np.ndarray,
    shots: np.ndarray,
    syndromes: np.ndarray,
    pool: Pool,
    busy: np.ndarray,
) -> np.ndarray:
    """Starts the given shots in a pool, and lists in `busy` those that have events in the window.

    Args:
        corrections, unexplained: Bit sets over the whole graph: each shot's correction so far, and
            the events that it leaves.
        syndromes: Gets the events that the window's variables are to explain.
    """
    own, count = place.own, 0
    for shot in shots:
        clear(pool, shot)
        held, syndrome = pool.bits[CLASSES * shot], syndromes[shot]
        events = _extract(unexplained[shot], place.detector, own.num_detectors, syndrome)
        flips = _extract(corrections[shot], place.variable, len(own.labels), held)
        if flips:
            for word in range(len(held)):
                rest = held[word]
                while rest:
                    toggle_all(syndrome, row(own.detectors, 64 * word + lowest_bit(rest)))
                    rest &= rest - 1
        if not events:
            pool.weights[CLASSES * shot], pool.labels[CLASSES * shot] = 0, label_of(own, held)
            pool.votes[CLASSES * shot] = 1
        busy[count] = shot
        count += (events | flips) != 0
    return busy[:count]


@step
def give(
    place: Place, corrections: np.ndarray, unexplained: np.ndarray, shots: np.ndarray, pool: Pool
) -> None:
    """Puts the given shots' lightest corrections in the whole graph's."""
    for shot in shots:
        for word in range((place.kept + 63) >> 6):
            first, count = place.variable + 64 * word, place.kept - 64 * word
            change = _word(corrections[shot], first, count)
            change ^= _word(pool.bits[CLASSES * shot], 64 * word, count)
            while change:
                toggle(corrections[shot], first + lowest_bit(change))
                toggle_all(
                    unexplained[shot], row(place.whole.detectors, first + lowest_bit(change))
                )
                change &= change - 1
