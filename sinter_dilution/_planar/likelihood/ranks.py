"""Refines the classes of doubtful shots, with a rank that rises only where they stay close."""

import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.wiring import NAT
from sinter_dilution._ladder.pool import CLASSES, EMPTY, Pool, gap_of, is_erased, take_rival
from sinter_dilution._lanes.bits import fill
from sinter_dilution._lanes.calls import Call, Series, call, item
from sinter_dilution._lanes.jit import step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import REAL_LANES
from sinter_dilution._lanes.watch import Watch, spend
from sinter_dilution._planar.likelihood.estimate import LOOSE, Estimate, Logicals, advance, begin
from sinter_dilution._planar.likelihood.sums import sum_classes


class Rank(NamedTuple):
    """Classes within `gap` nats of the likeliest are summed at `rank`."""

    rank: int
    gap: float


class Summation(Record):
    """What `compare_classes` needs for one pool."""

    logicals: Logicals
    strings: np.ndarray  # for each class, the bit set that leads there
    ranks: np.ndarray  # (n, 2), with the fields of `Rank`
    within: float  # a shot with a larger gap in weight is left alone, unless it is loose
    whole: int  # as in `advance`
    plans: Series  # three for each rank, by the classes that are wanted
    #: A row for the model, and one for loose shots. With shots' own weights it has one for each
    #: shot of a queue, which `fill_channels` writes when it is given the queue and its length.
    channels: np.ndarray
    fill_channels: Call
    tempering: float  # the power of the odds in the channels of loose shots
    pool: Pool
    watch: Watch
    # These two are written for each shot: whether it is loose, and which class was chosen.
    loose: np.ndarray
    choices: np.ndarray
    # The rest is working memory, but for `estimate` and its number of rows.
    estimate: Estimate
    size: np.ndarray
    slots: np.ndarray
    logs: np.ndarray


@step
def _sum_queue(summation: Summation, turn: int, queue: int) -> None:
    estimate, loose = summation.estimate, int(queue == LOOSE)
    length, power = estimate.lengths[queue], summation.tempering if loose else 1.0
    plan = item(summation.plans, 3 * turn + (summation.logicals.every if loose else queue) - 1)
    call(summation.fill_channels, queue, length)
    for first in range(0, length, REAL_LANES):
        spend(summation.watch, len(plan.qubits.edges) * plan.rank * plan.rank)
        rows = estimate.queues[queue][first : min(first + REAL_LANES, length)]
        for lane in range(len(rows)):
            summation.slots[lane] = estimate.shots[rows[lane]]
        start, count = (first, len(rows)) if summation.fill_channels.function else (loose, 1)
        channels = summation.channels[start : start + count]
        sum_classes(
            plan,
            channels,
            summation.pool.corrections,
            summation.slots[: len(rows)],
            summation.logs,
        )
        for lane in range(len(rows)):
            for k in range(4):
                estimate.logs[rows[lane], k] = summation.logs[lane, k] / power


@step
def compare_classes(summation: Summation, shots: np.ndarray) -> None:
    """Writes the likeliest class of each of these shots that is in doubt to its `choices`."""
    logicals, estimate = summation.logicals, summation.estimate
    count = begin(logicals, summation.pool, shots, summation.loose, summation.within, estimate)
    summation.size[0] = count
    if not count:
        return
    for turn in range(len(summation.ranks)):
        advance(logicals, estimate, count, summation.ranks[turn, 1], summation.whole)
        for queue in range(4):
            if estimate.lengths[queue]:
                _sum_queue(summation, turn, queue)
    advance(logicals, estimate, count, 0.0, 0)
    for row in range(count):
        summation.choices[estimate.shots[row]] = estimate.choices[row]


@step
def take_choice(summation: Summation, shot: int) -> None:
    """Puts the chosen class's correction first, or if none is held flips a string in the first."""
    pool, first, choice = summation.pool, CLASSES * shot, summation.choices[shot]
    label = pool.labels[first] ^ summation.logicals.labels[choice]
    for slot in range(first + 1, first + CLASSES):
        if pool.weights[slot] != EMPTY and pool.labels[slot] == label:
            take_rival(pool, slot)
            return
    pool.labels[first] = label
    for word in range(len(summation.strings[choice])):
        pool.corrections[shot, word] ^= summation.strings[choice, word]


@step
def _odds_of_label(labels: np.ndarray, energies: np.ndarray, label: int, least: float) -> float:
    odds = 0.0
    for k in range(4):
        odds += math.exp(least - energies[k]) * (labels[k] == label)
    return odds


@step
def write_gaps(
    summation: Summation, choices: np.ndarray, gaps: np.ndarray, probabilities: np.ndarray
) -> None:
    """Writes what the sums of all classes has found about earlier choices, before they are taken.

    Args:
        probabilities: (shots, labels), or no columns. It is NaN for a shot that was not summed.
    """
    pool, estimate, added = summation.pool, summation.estimate, summation.logicals.labels
    for shot in range(len(gaps)):
        gap = gap_of(pool, shot)
        gaps[shot] = max(gap, 0) / NAT if gap < EMPTY // 2 else math.inf
        fill(probabilities[shot], math.nan)
    for row in range(summation.size[0]):
        if estimate.summed[row]:
            shot, energies = estimate.shots[row], estimate.energies[row]
            least = min(min(energies[0], energies[1]), min(energies[2], energies[3]))
            own = rival = total = 0.0
            for k in range(4):
                odds = _odds_of_label(added, energies, added[k], least)
                own = odds if k == choices[shot] else own
                rival = max(rival, odds * (added[k] != added[choices[shot]]))
                total += math.exp(least - energies[k])
            # Where every rival's sum was lost, or erasures make a tie, the gap in weight stands.
            if rival and not is_erased(pool, CLASSES * shot + 1):
                gaps[shot] = max(math.log(own / rival), 0.0)
            fill(probabilities[shot], 0.0)
            for k in range(4 if probabilities.shape[1] else 0):
                share = math.exp(least - energies[k]) / total
                probabilities[shot, pool.labels[CLASSES * shot] ^ added[k]] += share
