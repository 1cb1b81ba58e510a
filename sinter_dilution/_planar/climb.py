"""The way of a shot through a planar lattice. Start at `climb_planar`."""

import numpy as np

from sinter_dilution._graph.wiring import weight_of_nats
from sinter_dilution._ladder import (
    APART,
    CLASSES,
    EMPTY,
    Batch,
    Doubts,
    Pool,
    clear,
    has_correction,
    is_within,
    merge,
    start_with,
)
from sinter_dilution._lanes.bits import copy, count_up, fill, set_bits
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._planar.effort import PlanarEffort
from sinter_dilution._planar.likelihood import Summation, compare_classes, take_choice, write_gaps
from sinter_dilution._planar.passing import Candidates, find_candidates
from sinter_dilution._planar.peeling import CORRECTION, STRING
from sinter_dilution._planar.strings import FROM_CORRECTION, Search, mark_loose, seek_strings


class Planar(Record):
    """One thread's way through a lattice. Gaps are true weights, and not nats."""

    batch: Batch
    pool: Pool
    doubts: Doubts
    pair: Call
    candidates: Candidates
    peel: Call
    search: Search
    sums: Summation
    gap_sums: Summation  # The sums that find gaps. They are just `sums` unless gaps are wanted.
    effort: PlanarEffort
    near: int  # Rivals within this gap are held and improved.
    thorough: int  # Whether members are added until the correction stops growing lighter.
    local_gap: int  # A paired shot with a smaller gap gets the first member.
    polishes: int
    stages: int
    sweeps: int  # The sweeps of one member.
    listed: np.ndarray  # Working memory for a list of shots.


@kernel
def climb_planar(ladder: Planar, count: int, _: int) -> int:
    batch, sums = ladder.batch, ladder.sums
    shots = _pair(ladder, count)
    if len(shots):
        _add_members(ladder, shots)
        mark_loose(ladder.search, batch.syndromes, shots, ladder.near, sums.loose)
        compare_classes(sums, shots)
    if ladder.gap_sums.whole:
        _find_gaps(ladder, count)
    for shot in range(count):
        if sums.choices[shot]:
            take_choice(sums, shot)
        batch.labels[shot] = ladder.pool.labels[CLASSES * shot]
    if ladder.polishes:
        _polish(ladder, count)
    return 0


@step
def _pair(ladder: Planar, count: int) -> np.ndarray:
    """Pairs sparse shots locally, and lists those that need more."""
    shots, sums = count_up(ladder.doubts.shots[:count]), ladder.sums
    for shot in shots:
        clear(ladder.pool, shot)
        ladder.batch.members[shot] = sums.loose[shot] = sums.choices[shot] = 0
        ladder.search.searched[shot], ladder.doubts.proved[shot] = EMPTY, False
    return shots[: count - call(ladder.pair, count, 0)]


@step
def _merge(ladder: Planar, shot: int, near: int) -> None:
    pool, candidate = ladder.pool, ladder.candidates.found[shot]
    bits = pool.corrections[shot]
    if has_correction(pool, shot):
        for word in range(len(bits)):
            candidate[word] ^= bits[word]
        merge(pool, shot, set_bits(candidate, pool.spare[0]), APART, near)
    else:
        fill(bits, 0)
        pool.labels[CLASSES * shot] = 0
        start_with(pool, shot, set_bits(candidate, pool.spare[0]))


@step
def _peel(ladder: Planar, shot: int) -> None:
    """Offers a shot with erasures the correction that they allow, and a string of them."""
    if call(ladder.peel, shot, CORRECTION):
        _merge(ladder, shot, ladder.near)
        if call(ladder.peel, shot, STRING):
            string = set_bits(ladder.candidates.found[shot], ladder.pool.spare[0])
            merge(ladder.pool, shot, string, APART, ladder.near)


@step
def _keep_doubtful(ladder: Planar, shots: np.ndarray, member: int) -> np.ndarray:
    """Moves the shots that need this member to the front."""
    pool, count, local_gap = ladder.pool, 0, 0 if member else ladder.local_gap
    for shot in shots:
        is_close = is_within(
            pool, CLASSES * shot + 1, max(weight_of_nats(ladder.effort.stop_gap), local_gap)
        )
        is_close |= pool.unheld_gaps[shot] < local_gap
        is_close |= ladder.thorough and not ladder.doubts.proved[shot]
        shots[count] = shot
        count += not has_correction(pool, shot) or (
            is_close and pool.idle[shot] < ladder.effort.patience
        )
    return shots[:count]


@step
def _add_members(ladder: Planar, doubtful: np.ndarray) -> None:
    """Runs member after member. Finished shots drop out, so the others fill whole blocks."""
    copy(doubtful, ladder.listed)
    shots, near = ladder.listed[: len(doubtful)], ladder.near
    seek_strings(ladder.search, shots, FROM_CORRECTION, near)
    for member in range(ladder.effort.members):
        shots = _keep_doubtful(ladder, shots, member)
        if not len(shots):
            return
        find_candidates(ladder.candidates, shots, member)
        for shot in shots:
            ladder.batch.members[shot] = member + 1
            ladder.pool.idle[shot] += has_correction(ladder.pool, shot)
            _merge(ladder, shot, near)
            if member == 0:
                _peel(ladder, shot)
        if member >= ladder.effort.rivals_from:
            seek_strings(ladder.search, shots, member, near)
        seek_strings(ladder.search, shots, FROM_CORRECTION, near)


@step
def _find_gaps(ladder: Planar, count: int) -> None:
    batch, everyone = ladder.batch, count_up(ladder.listed[:count])
    seek_strings(ladder.search, everyone, FROM_CORRECTION, 0)
    compare_classes(ladder.gap_sums, everyone)
    write_gaps(ladder.gap_sums, ladder.sums.choices, batch.gaps[:count], batch.probabilities)


@step
def _polish(ladder: Planar, count: int) -> None:
    """A local correction has the right class, but need not be the lightest in it."""
    batch, local, length = ladder.batch, ladder.listed, 0
    for shot in range(count):
        members = batch.members[shot]
        batch.stages[shot] = ladder.stages - 1 if members else 0
        batch.sweeps[shot], local[length] = members * ladder.sweeps, shot
        length += not (members or ladder.doubts.proved[shot])
    if length:
        find_candidates(ladder.candidates, local[:length], 0)
    for shot in local[:length]:
        _merge(ladder, shot, 0)
