"""Puts the variables of each shot in order of belief, one band of beliefs at a time."""

import numpy as np

from sinter_dilution._lanes.bits import fill, lowest_bit, pick
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.runs import load_run
from sinter_dilution._lanes.vectors import LANES, below

#: A band of beliefs is sorted into this many buckets.
BUCKETS = 64
#: An entry has a variable in this many low bits, and its bucket above them.
VARIABLE_BITS = 24


class Ranking(Record):
    """Working memory for one block of shots."""

    entries: np.ndarray  # A list of entries for each lane.
    lengths: np.ndarray
    counts: np.ndarray  # The number of entries in each bucket.
    order: np.ndarray


def build_ranking(variables: int) -> Ranking:
    # The lists are padded, so that their ends do not compete for the same cache lines.
    entries = np.zeros((LANES, variables // 32 * 32 + 48), np.int32)
    order = np.zeros(variables, np.int32)
    return Ranking(entries, np.zeros(LANES, np.int64), np.zeros(2 * BUCKETS, np.int32), order)


@inlined
def _entry(belief: int, variable: int, low: int, scale: int) -> int:
    return (max(belief - low, 0) * scale >> 16) << VARIABLE_BITS | variable


@step
def list_first_band(
    ranking: Ranking, beliefs: np.ndarray, count: int, lanes: int, low: int, high: int
) -> None:
    """Lists, for each of the first `lanes`, the variables with a belief under `high`.

    A single column of beliefs is read a run of variables at a time.
    """
    fill(ranking.lengths, 0)
    scale, shift = (BUCKETS << 16) // (high - low), lowest_bit(beliefs.shape[1])
    wanted = (1 << (lanes if shift else LANES)) - 1
    for first in range(0, count << shift, LANES):
        mask = below(load_run(beliefs, first), high) & wanted
        while mask:
            place = first + lowest_bit(mask)
            variable, lane = place >> shift, place & ((1 << shift) - 1)
            entry = _entry(beliefs[variable, lane], variable, low, scale)
            ranking.entries[lane, ranking.lengths[lane]] = entry
            ranking.lengths[lane] += variable < count
            mask &= mask - 1


@step
def list_band(
    ranking: Ranking, beliefs: np.ndarray, lane: int, low: int, high: int, is_first: bool
) -> None:
    """Lists one lane's variables with a belief from `low` up to `high`, or just under `high`."""
    entries, count, scale = ranking.entries[lane], 0, (BUCKETS << 16) // (high - low)
    for variable in range(len(beliefs)):
        entries[count] = _entry(beliefs[variable, lane], variable, low, scale)
        count += (is_first | (low <= beliefs[variable, lane])) & (beliefs[variable, lane] < high)
    ranking.lengths[lane] = count


@step
def in_order(
    ranking: Ranking, lane: int, first: int, matters: np.ndarray, pause: int
) -> tuple[np.ndarray, int]:
    """The variables of a lane's list by a counting sort, numbered from `first`.

    A variable that no class depends on only sets the prices of others. So from bucket `pause` on
    it goes to the end, and the number of variables before those is returned too.
    """
    entries, counts = ranking.entries[lane][: ranking.lengths[lane]], ranking.counts
    fill(counts, 0)
    for k in range(len(entries)):
        variable, bucket = entries[k] & ((1 << VARIABLE_BITS) - 1), entries[k] >> VARIABLE_BITS
        bucket += pick((bucket >= pause) & ~matters[first + variable], BUCKETS, 0)
        entries[k] = bucket << VARIABLE_BITS | variable
        counts[bucket] += 1
    total = 0
    for k in range(2 * BUCKETS):
        total, counts[k] = total + counts[k], total
    for entry in entries:
        ranking.order[counts[entry >> VARIABLE_BITS]] = first + (entry & ((1 << VARIABLE_BITS) - 1))
        counts[entry >> VARIABLE_BITS] += 1
    return ranking.order[: len(entries)], counts[BUCKETS - 1]
