"""The steps of the general decoder on one window, in order."""

import math

import numpy as np

from sinter_dilution._candidates import CLASSES, EMPTY, energy_of, gap_of, put_first
from sinter_dilution._decoder.engine import Batch
from sinter_dilution._general.basis import (
    Doubt,
    Reach,
    Searcher,
    find_energies,
    keep_doubtful,
    list_strained,
    search,
)
from sinter_dilution._general.beliefs import DISTANCES, Sweeper, find_beliefs
from sinter_dilution._general.pairing import Pairer, pair
from sinter_dilution._general.windows import Place, give, take
from sinter_dilution._lanes.bits import copy, count_up, fill
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._lanes.watch import Watch, spend
from sinter_dilution._model.wiring import NAT

#: What `solve` does for every shot: run the first member alone and note where it leaves doubt,
#: decode, or weigh the rivals of a correction.
SURVEY, SETTLE, WEIGH = range(3)
#: What it does for the shots in `Job.shots`: decode, or add the members after the first.
RESTART, REVISIT = range(3, 5)


class Steps(Record):
    """How hard a window is searched, as in `GeneralEffort`."""

    members: int
    first_reach: Reach
    later_reach: Reach
    strained_reach: Reach
    local_reach: Reach  # follows no rival
    doubt: Doubt
    entropy_gap: float
    entropy_reach: Reach
    gap_members: int
    gap_reach: Reach
    gap_entropy_reach: Reach
    whole_reach: Reach


class Job(Record):
    """A batch's shots in one window."""

    batch: Batch  # over the whole graph, where its syndromes are the events that are left
    place: Place
    steps: Steps
    pairer: Pairer
    sweeper: Sweeper  # its member 0 is the first with that one's sweeps, and k + 1 is member k
    searcher: Searcher
    corrections: int  # whether they are wanted
    seeks_far: int  # whether a shot that meets no rival gets a search of the whole graph
    watch: Watch
    energies: np.ndarray  # (shots, slots): each class's weight less its entropy, in nats
    shots: np.ndarray
    lists: np.ndarray  # working memory: three more lists of shots


@step
def _search(job: Job, shots: np.ndarray, member: int, reach: Reach) -> None:
    for first in range(0, len(shots), LANES):
        block = shots[first : first + LANES]
        spend(job.watch, len(job.searcher.wiring.labels) * len(block) // LANES)
        search(
            job.searcher, reach, job.steps.doubt, find_beliefs(job.sweeper, block, member), block
        )


@step
def _free_energies(job: Job, shots: np.ndarray, reach: Reach) -> None:
    for first in range(0, len(shots), LANES):
        block = shots[first : first + LANES]
        spend(job.watch, len(job.searcher.wiring.labels) * len(block) // LANES)
        find_energies(job.searcher, reach, find_beliefs(job.sweeper, block, 0), block, job.energies)


@step
def _within(job: Job, shots: np.ndarray, low: float, high: float, out: np.ndarray) -> np.ndarray:
    """Lists the shots whose gap in nats is at least `low`, and under `high`."""
    count = 0
    for shot in shots:
        out[count] = shot
        count += low * NAT <= gap_of(job.searcher.pool, shot) < high * NAT
    return out[:count]


@step
def _settle(job: Job, shots: np.ndarray, first: int) -> None:
    """Adds members while a shot is in doubt, and then takes its likeliest class."""
    steps, searcher, members = job.steps, job.searcher, job.batch.members
    copy(shots, job.lists[1])
    doubtful = job.lists[1][: len(shots)]
    for member in range(first, steps.members):
        if not len(doubtful):
            break
        for shot in doubtful:
            members[shot] = max(members[shot], member + 1)
        _search(
            job, doubtful, member + (member > 0), steps.later_reach if member else steps.first_reach
        )
        if member == first and searcher.has_classes:
            _search(
                job,
                list_strained(searcher, doubtful, job.lists[2]),
                DISTANCES,
                steps.strained_reach,
            )
        doubtful = keep_doubtful(steps.doubt, searcher, doubtful, member)
    close = _within(job, shots, -math.inf, steps.entropy_gap, job.lists[1])
    _free_energies(job, close, steps.entropy_reach)
    for shot in close:
        energies, best = job.energies[shot], 0
        for slot in range(1, CLASSES):
            best = slot if energies[slot] < energies[best] else best
        put_first(searcher.pool, shot, best)


@step
def _lighten_local(job: Job, busy: np.ndarray, searched: np.ndarray) -> None:
    """A local correction has the right class, but need not be the lightest in it."""
    local, count, passed = job.lists[1], 0, 0
    for shot in busy:
        if passed < len(searched) and searched[passed] == shot:
            passed += 1
        elif not job.searcher.pool.proved[shot]:
            local[count] = shot
            count += 1
    _search(job, local[:count], 0, job.steps.local_reach)


@step
def _weigh_rivals(job: Job, everyone: np.ndarray) -> None:
    """Finds the energies of the close classes. The batch's corrections stay as they are."""
    steps, shots = job.steps, everyone
    for member in range(steps.gap_members):
        _search(job, shots, member + 1, steps.gap_reach)
        shots = _within(job, shots, -math.inf, steps.gap_reach.rivals, job.lists[1])
    if job.seeks_far:
        shots = _within(job, everyone, EMPTY // 2 / NAT, math.inf, job.lists[1])
        _search(job, shots, DISTANCES, steps.whole_reach)
    for shot in everyone:
        for slot in range(CLASSES):
            job.energies[shot, slot] = energy_of(job.searcher.pool, shot, slot)
    shots = _within(job, everyone, -math.inf, steps.gap_entropy_reach.rivals, job.lists[1])
    _free_energies(job, shots, steps.gap_entropy_reach)


@kernel
def solve(job: Job, count: int, task: int) -> int:
    batch, searcher = job.batch, job.searcher
    shots = job.shots[:count] if task >= RESTART else count_up(job.shots[:count])
    for shot in shots:
        fill(searcher.findings[shot], 0)
    syndromes, pool = searcher.syndromes, searcher.pool
    busy = take(job.place, batch.corrections, batch.syndromes, shots, syndromes, pool, job.lists[0])
    if task == WEIGH:
        _weigh_rivals(job, shots)
        return 0
    if task == SURVEY:
        _search(job, busy, 0, job.steps.first_reach)
        for shot in busy:
            batch.members[shot] = max(batch.members[shot], 1)
    else:
        copy(busy, shots)
        shots = shots[: len(busy)]
        if job.pairer.most_events >= 0:
            shots = pair(job.pairer, syndromes, pool, shots)
        _settle(job, shots, int(task == REVISIT))
        if job.corrections:
            _lighten_local(job, busy, shots)
    give(job.place, batch.corrections, batch.syndromes, busy, pool)
    return 0
