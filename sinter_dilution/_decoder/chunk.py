"""The one kernel that Python calls for a chunk of shots: from the user's bytes to predictions."""

import numpy as np

from sinter_dilution._decoder.recall import Recall, look_up, remember
from sinter_dilution._graph.wiring import table_of
from sinter_dilution._ladder import Batch
from sinter_dilution._lanes.bits import fill, lowest_bit, span_of, toggle_all, word_from
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, row
from sinter_dilution._problem.reading import NOT_BITS, POSSIBLE, Reader, read_shot


class Chunk(Record):
    """What one thread's kernel needs, for as many shots as the batch has room for.

    Attributes:
        climb: Takes the batch's first shots up the ladder.
        choose: Writes `chosen`, unless that is the batch's corrections.
        chosen: Bit sets of the columns of each correction.
        observables: Those that each column flips. It has no rows if the labels say that already.
        added_events, added_flips: What the faults do that are likelier than not, in one row for all
            shots or one for each. They have no columns if there can be no such fault.
        known: The range of detectors whose events are read.
        explained: The kernel writes here whether each shot's syndrome is possible.
        shots, odd, flips: Working memory, for the shot in each row of the batch, the parity of
            each dependency, and one shot's observable flips.
    """

    reader: Reader
    recall: Recall
    batch: Batch
    climb: Call
    choose: Call
    chosen: np.ndarray
    observables: Rows
    added_events: np.ndarray
    added_flips: np.ndarray
    known: np.ndarray
    explained: np.ndarray
    shots: np.ndarray
    odd: np.ndarray
    flips: np.ndarray


@kernel
def decode_shots(
    chunk: Chunk,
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
    batch, shots, predictions, busy = chunk.batch, span_of(data), span_of(out), 0
    width, size = len(shots) // max(count, 1), len(predictions) // max(count, 1)
    # Most shots of a tiny code have no events. Once one is recalled as plain, so are the others.
    skips = False
    for shot in range(count):
        events, prediction = shots[shot * width :], predictions[shot * size :]
        quiet = len(chunk.recall.rows) > 0 and _is_quiet(events, width)
        if quiet and skips:
            chunk.explained[shot] = True
            continue
        added, syndrome = table_of(chunk.added_events, shot), batch.syndromes[busy]
        state = read_shot(
            chunk.reader, events, width, shift, event, added, chunk.known, chunk.odd, syndrome
        )
        if state == NOT_BITS:
            return -1
        chunk.explained[shot] = state == POSSIBLE
        if look_up(chunk.recall, syndrome, chunk.flips):
            flipped = _write(chunk, shot, prediction, out_shift)
            skips |= quiet and state == POSSIBLE and not flipped
        else:
            chunk.shots[busy] = shot
            busy += 1
    if busy:
        call(chunk.climb, busy, 0)
        call(chunk.choose, busy, 0)
    for place in range(busy):
        shot = chunk.shots[place]
        _find_flips(chunk, place)
        _write(chunk, shot, predictions[shot * size :], out_shift)
        if batch.explained[place]:
            remember(chunk.recall, batch.syndromes[place], chunk.flips)
        else:
            chunk.explained[shot] = False
    missed = 0
    for shot in range(count):
        missed += not chunk.explained[shot]
    return missed


@inlined
def _is_quiet(shot: np.ndarray, width: int) -> bool:
    word = 0
    for first in range(0, width, 8):
        word |= word_from(shot, first, width)
    return word == 0


@inlined
def _find_flips(chunk: Chunk, place: int) -> None:
    if not len(chunk.observables.starts):
        chunk.flips[0] = chunk.batch.labels[place]
        return
    fill(chunk.flips, 0)
    correction = chunk.chosen[place]
    for word in range(len(correction)):
        rest = correction[word]
        while rest:
            toggle_all(chunk.flips, row(chunk.observables, 64 * word + lowest_bit(rest)))
            rest &= rest - 1


@inlined
def _write(chunk: Chunk, shot: int, out: np.ndarray, shift: int) -> bool:
    """Returns whether any observable is flipped."""
    added, flipped = table_of(chunk.added_flips, shot), False
    for word in range(len(chunk.flips)):
        rest = chunk.flips[word] ^ (added[word] if len(added) else 0)
        flipped |= rest != 0
        while rest:
            bit = (64 * word + lowest_bit(rest)) << shift
            out[bit >> 3] |= 1 << (bit & 7)
            rest &= rest - 1
    return flipped
