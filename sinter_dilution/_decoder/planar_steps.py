"""The steps of the planar decoder on one batch, in order."""

import numpy as np

from sinter_dilution._candidates import CLASSES, Pool, keep_changing, merge
from sinter_dilution._decoder.engine import Batch
from sinter_dilution._general.pairing import Pairer, pair
from sinter_dilution._lanes.bits import copy, count_up
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.wiring import Wiring, table_of
from sinter_dilution._planar.likelihood import Ladder, climb, take_choice
from sinter_dilution._planar.passing import Candidates, find_candidates
from sinter_dilution._planar.strings import LIGHTEST, Search, mark_loose, seek_strings


class Job(Record):
    """The numbers are as in `PlanarEffort`, but gaps are in steps of true weight."""

    wiring: Wiring
    tables: np.ndarray
    batch: Batch
    pool: Pool
    pairer: Pairer
    candidates: Candidates
    peel: Call
    search: Search
    ladder: Ladder
    gap_ladder: Ladder  # the same as the last, unless gaps are wanted
    members: int
    patience: int
    rivals_from: int
    reach: int
    stop_gap: int
    thorough: int  # whether members are added until the correction stops growing lighter
    local_gap: int  # a shot with a smaller gap gets the first member
    corrections: int  # whether they are wanted
    lists: np.ndarray  # working memory: two lists of shots


@step
def _merge(job: Job, shot: int, reach: int) -> None:
    table, candidate = table_of(job.tables, shot), job.candidates.found[shot]
    merge(job.wiring, table, job.pool, shot, candidate, False, reach)


@step
def _add_members(job: Job, shots: np.ndarray) -> None:
    """Runs member after member. Finished shots drop out, so the others fill whole blocks."""
    seek_strings(job.search, shots, LIGHTEST, job.reach)
    for member in range(job.members):
        local_gap = 0 if member else job.local_gap
        gap = max(job.stop_gap, local_gap)
        shots = keep_changing(job.pool, shots, member, gap, local_gap, job.patience, job.thorough)
        if not len(shots):
            return
        find_candidates(job.candidates, shots, member)
        for shot in shots:
            job.batch.members[shot] = member + 1
            _merge(job, shot, job.reach)
            if member == 0 and call(job.peel, shot, 0):
                _merge(job, shot, job.reach)
        if member >= job.rivals_from:
            seek_strings(job.search, shots, member, job.reach)
        seek_strings(job.search, shots, LIGHTEST, job.reach)


@step
def _give_corrections(job: Job, count: int) -> None:
    """A local correction has the right class, but need not be the lightest in it."""
    batch, local, length = job.batch, job.lists[0], 0
    for shot in range(count):
        local[length] = shot
        length += not (batch.members[shot] or job.pool.proved[shot])
    if length:
        find_candidates(job.candidates, local[:length], 0)
    for shot in local[:length]:
        _merge(job, shot, 0)
    for shot in range(count):
        copy(job.pool.bits[CLASSES * shot], batch.corrections[shot])


@kernel
def decode_planar(job: Job, count: int, _: int) -> int:
    batch, ladder = job.batch, job.ladder
    for shot in range(count):
        batch.members[shot] = ladder.loose[shot] = ladder.choices[shot] = 0
    shots = pair(job.pairer, batch.syndromes, job.pool, count_up(job.lists[0][:count]))
    if len(shots):
        copy(shots, job.lists[1])
        _add_members(job, job.lists[1][: len(shots)])
        mark_loose(job.search, batch.syndromes, shots, job.reach, ladder.loose)
        climb(ladder, shots)
    if job.gap_ladder.whole:
        everyone = count_up(job.lists[0][:count])
        seek_strings(job.search, everyone, LIGHTEST, 0)
        climb(job.gap_ladder, everyone)
    for shot in range(count):
        if ladder.choices[shot]:
            take_choice(ladder, shot)
        batch.labels[shot] = job.pool.labels[CLASSES * shot]
    if job.corrections:
        _give_corrections(job, count)
    return 0
