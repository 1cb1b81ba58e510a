"""The one kernel that Python calls for a chunk: from the user's bytes to the predictions."""

from typing import Any

import numpy as np

from sinter_dilution._decoder.engine import Batch
from sinter_dilution._decoder.recall import Recall, look_up, remember
from sinter_dilution._lanes.bits import copy, fill, lowest_bit, toggle_all, word_from
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.reading import NOT_BITS, POSSIBLE, Reader, read_shot
from sinter_dilution._model.sparse import Rows, row
from sinter_dilution._model.wiring import table_of


class Desk(Record):
    """One thread's way through an engine, for as many shots as its batch has rows."""

    reader: Reader
    recall: Recall
    batch: Batch
    engine: Call
    choose: Call  # writes `chosen`, unless that is the batch's corrections
    chosen: np.ndarray  # bit sets of columns
    observables: Rows  # those of each column, or no rows if the labels are the observables
    # What likely faults add to each shot's events, and to its flips as bit sets. Each has one row
    # for all shots or one for each, and no columns if there are no such faults.
    added_events: np.ndarray
    added_flips: np.ndarray
    explained: np.ndarray  # written for each shot
    # The rest is working memory.
    shots: np.ndarray  # the shot in each row of the batch
    keys: np.ndarray  # each row's syndrome, if it is to be remembered
    odd: np.ndarray
    flips: np.ndarray


@inlined
def _span(array: Any) -> np.ndarray:
    """A step gets a span for an array or for bytes."""
    return array


@inlined
def _find_flips(desk: Desk, place: int) -> None:
    if not len(desk.observables.starts):
        desk.flips[0] = desk.batch.labels[place]
        return
    fill(desk.flips, 0)
    correction = desk.chosen[place]
    for word in range(len(correction)):
        rest = correction[word]
        while rest:
            toggle_all(desk.flips, row(desk.observables, 64 * word + lowest_bit(rest)))
            rest &= rest - 1


@inlined
def _write(desk: Desk, shot: int, out: np.ndarray, shift: int) -> bool:
    """Returns whether any observable is flipped."""
    added, flipped = table_of(desk.added_flips, shot), False
    for word in range(len(desk.flips)):
        rest = desk.flips[word] ^ (added[word] if len(added) else 0)
        flipped |= rest != 0
        while rest:
            bit = (64 * word + lowest_bit(rest)) << shift
            out[bit >> 3] |= 1 << (bit & 7)
            rest &= rest - 1
    return flipped


@inlined
def _is_quiet(shot: np.ndarray, width: int) -> bool:
    word = 0
    for first in range(0, width, 8):
        word |= word_from(shot, first, width)
    return word == 0


@kernel
def decode_shots(
    desk: Desk, data: bytes, count: int, shift: int, event: int, out: np.ndarray, out_shift: int
) -> int:
    """Returns the number of shots that are not explained, or −1 if some number is not 0 or 1.

    Args:
        data, shift, event: The rows of `count` shots, and their coding.
        out, out_shift: Zeroed bytes for their predictions, and the shift of their coding.
    """
    batch, shots, predictions, busy = desk.batch, _span(data), _span(out), 0
    width, size = len(shots) // max(count, 1), len(predictions) // max(count, 1)
    # Most shots of a tiny code have no events. Once one is recalled as plain, so are the others.
    skips = False
    for shot in range(count):
        events, prediction = shots[shot * width :], predictions[shot * size :]
        quiet = len(desk.recall.rows) > 0 and _is_quiet(events, width)
        if quiet and skips:
            desk.explained[shot] = True
            continue
        added, syndrome = table_of(desk.added_events, shot), batch.syndromes[busy]
        state = read_shot(desk.reader, events, width, shift, event, added, desk.odd, syndrome)
        if state == NOT_BITS:
            return -1
        desk.explained[shot] = state == POSSIBLE
        if look_up(desk.recall, syndrome, desk.flips):
            flipped = _write(desk, shot, prediction, out_shift)
            skips |= quiet and state == POSSIBLE and not flipped
        else:
            desk.shots[busy] = shot
            copy(syndrome[: desk.keys.shape[1]], desk.keys[busy])
            busy += 1
    if busy or not count:
        # An empty batch too must leave the engine with nothing to report of the one before.
        call(desk.engine, busy, 0)
        call(desk.choose, busy, 0)
    for place in range(busy):
        shot = desk.shots[place]
        _find_flips(desk, place)
        _write(desk, shot, predictions[shot * size :], out_shift)
        if batch.explained[place]:
            remember(desk.recall, desk.keys[place], desk.flips)
        else:
            desk.explained[shot] = False
    missed = 0
    for shot in range(count):
        missed += not desk.explained[shot]
    return missed
