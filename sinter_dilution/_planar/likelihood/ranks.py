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
    """Says that classes within `gap` nats of the likeliest are summed at `rank`."""

    rank: int
    gap: float


class Summation(Record):
    """Holds what `compare_classes` needs for one pool."""

    logicals: Logicals
    strings: np.ndarray  # Shape (4, words) gives the logical string into each class, as a bit set.
    ranks: np.ndarray  # Shape (n, 2) gives the rank and the gap of each `Rank`.
    within: float  # A shot with a larger gap in weight is left alone, unless it is loose.
    whole: int  # This says whether all classes of a shot are summed, and not just the close ones.
    plans: Series  # Each rank has three `Plan`s, one for each set of classes that may be wanted.
    #: Shape (2, 3Q) holds the qubits' odds under the model, and tempered for loose shots. With
    #: per-shot priors it has a row for each shot of a queue.
    channels: np.ndarray
    #: With per-shot priors, this fills `channels`, given a queue and its length.
    fill_channels: Call
    tempering: float  # The odds in the channels of loose shots are raised to this power.
    pool: Pool
    watch: Watch
    loose: np.ndarray  # Shape (shots,) says whether each shot is loose, as `mark_loose` defines it.
    choices: np.ndarray  # Shape (shots,) receives the class that is chosen for each shot.
    estimate: Estimate
    size: np.ndarray  # Shape (1,) holds the number of rows of `estimate` that are in use.
    slots: np.ndarray  # Shape (lanes,) is room for the shots of one block.
    logs: np.ndarray  # Shape (lanes, 4) is room for the logs of one block's sums.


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
    """Writes the gap of each earlier choice from the sums of all classes, before it is taken.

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
            chosen = rival = total = 0.0
            for k in range(4):
                odds = _odds_of_label(added, energies, added[k], least)
                chosen = odds if k == choices[shot] else chosen
                rival = max(rival, odds * (added[k] != added[choices[shot]]))
                total += math.exp(least - energies[k])
            # Where every rival's sum was lost, or erasures make a tie, the gap in weight stands.
            if rival and not is_erased(pool, CLASSES * shot + 1):
                gaps[shot] = max(math.log(chosen / rival), 0.0)
            fill(probabilities[shot], 0.0)
            for k in range(4 if probabilities.shape[1] else 0):
                share = math.exp(least - energies[k]) / total
                probabilities[shot, pool.labels[CLASSES * shot] ^ added[k]] += share
