"""The one kernel that Python calls for a chunk of shots: from the user's bytes to predictions."""

from typing import Any

import numpy as np

from sinter_dilution._decoder.recall import Recall, look_up, remember
from sinter_dilution._graph.wiring import table_of
from sinter_dilution._ladder import Batch
from sinter_dilution._lanes.bits import fill, lowest_bit, toggle_all, word_from
from sinter_dilution._lanes.calls import Call, Series, call
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, row
from sinter_dilution._problem.reading import NOT_BITS, POSSIBLE, Reader, read_shot


class Workspace(Record):
    """All that one thread needs for one kind of request, and for as many shots as its batch has."""

    reader: Reader
    recall: Recall
    batch: Batch
    climb: Call  # takes the batch's first shots up the ladder
    choose: Call  # writes `chosen`, unless that is the batch's corrections
    chosen: np.ndarray  # bit sets of columns
    observables: Rows  # those of each column, or no rows if the labels are the observables
    changes: Series  # this and the next are as in `Own`, or empty
    touched: np.ndarray
    # The next five are as in `Weights` and `Prior`. Each has one row for all shots or one for each.
    tables: np.ndarray
    odds: np.ndarray
    faults: np.ndarray
    added_events: np.ndarray  # this and the next have no columns if no fault is likelier than not
    added_flips: np.ndarray
    is_exact: int  # whether the ladder has also weighed the faults that flip observables alone
    explained: np.ndarray  # written for each shot
    # The rest is working memory.
    shots: np.ndarray  # the shot in each row of the batch
    odd: np.ndarray
    flips: np.ndarray


@kernel
def decode_shots(
    work: Workspace,
    data: bytes,
    count: int,
    shift: int,
    event: int,
    out: np.ndarray,
    out_shift: int,
) -> int:
    """Returns the number of shots that are not explained, or −1 if some number is not 0 or 1.

    Args:
        data, shift, event: The rows of `count` shots, and their coding.
        out, out_shift: Zeroed bytes for their predictions, and the shift of their coding.
    """
    batch, shots, predictions, busy = work.batch, _span(data), _span(out), 0
    width, size = len(shots) // max(count, 1), len(predictions) // max(count, 1)
    # Most shots of a tiny code have no events. Once one is recalled as plain, so are the others.
    skips = False
    for shot in range(count):
        events, prediction = shots[shot * width :], predictions[shot * size :]
        quiet = len(work.recall.rows) > 0 and _is_quiet(events, width)
        if quiet and skips:
            work.explained[shot] = True
            continue
        added, syndrome = table_of(work.added_events, shot), batch.syndromes[busy]
        state = read_shot(work.reader, events, width, shift, event, added, work.odd, syndrome)
        if state == NOT_BITS:
            return -1
        work.explained[shot] = state == POSSIBLE
        if look_up(work.recall, syndrome, work.flips):
            flipped = _write(work, shot, prediction, out_shift)
            skips |= quiet and state == POSSIBLE and not flipped
        else:
            work.shots[busy] = shot
            busy += 1
    if busy:
        call(work.climb, busy, 0)
        call(work.choose, busy, 0)
    for place in range(busy):
        shot = work.shots[place]
        _find_flips(work, place)
        _write(work, shot, predictions[shot * size :], out_shift)
        if batch.explained[place]:
            remember(work.recall, batch.syndromes[place], work.flips)
        else:
            work.explained[shot] = False
    missed = 0
    for shot in range(count):
        missed += not work.explained[shot]
    return missed


@inlined
def _span(array: Any) -> np.ndarray:
    """A step gets a span for an array or for bytes."""
    return array


@inlined
def _is_quiet(shot: np.ndarray, width: int) -> bool:
    word = 0
    for first in range(0, width, 8):
        word |= word_from(shot, first, width)
    return word == 0


@inlined
def _find_flips(work: Workspace, place: int) -> None:
    if not len(work.observables.starts):
        work.flips[0] = work.batch.labels[place]
        return
    fill(work.flips, 0)
    correction = work.chosen[place]
    for word in range(len(correction)):
        rest = correction[word]
        while rest:
            toggle_all(work.flips, row(work.observables, 64 * word + lowest_bit(rest)))
            rest &= rest - 1


@inlined
def _write(work: Workspace, shot: int, out: np.ndarray, shift: int) -> bool:
    """Returns whether any observable is flipped."""
    added, flipped = table_of(work.added_flips, shot), False
    for word in range(len(work.flips)):
        rest = work.flips[word] ^ (added[word] if len(added) else 0)
        flipped |= rest != 0
        while rest:
            bit = (64 * word + lowest_bit(rest)) << shift
            out[bit >> 3] |= 1 << (bit & 7)
            rest &= rest - 1
    return flipped
