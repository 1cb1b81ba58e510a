"""Tracks what is known about the four classes of each doubtful shot, as the sums refine it.

Class k is the shot's lightest correction, times logical X if bit 0 of k is set, and times logical Z
if bit 1 is. A class's *energy* is −log of its probability, up to a constant.
"""

import math

import numpy as np

from sinter_dilution._graph.wiring import NAT
from sinter_dilution._ladder.pool import CLASSES, EMPTY, Pool, gap_of
from sinter_dilution._lanes.bits import fill
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record

#: A sum that falls this many nats short of its class's lightest correction was lost to truncation.
SHORTFALL = 1.0
#: This queue holds the loose shots. Its number is free, since no shot is queued to sum nothing.
LOOSE = 0


class Logicals(Record):
    labels: np.ndarray  # Shape (4,) gives what each class adds to a correction's label.
    firsts: np.ndarray  # Shape (4,) gives for each class the first class with the same label.
    unseen: int  # These are the bits of the classes that change no label. They are always summed.
    every: int  # These are the bits of all classes that the noise can reach.


class Estimate(Record):
    """Holds one row for each shot in doubt."""

    shots: np.ndarray  # Shape (rows,) gives each row's shot.
    #: Shape (rows, 4) gives each class's least known weight, in nats over class 0.
    weights: np.ndarray
    energies: np.ndarray  # Shape (rows, 4) gives the best estimate of each class's energy.
    logs: np.ndarray  # Shape (rows, 4) holds the logs of the latest sums.
    wanted: np.ndarray  # Shape (rows,) gives the bits of the classes that are to be summed next.
    summed: np.ndarray  # Shape (rows,) says whether all of a shot's classes have been summed.
    loose: np.ndarray  # Shape (rows,) says whether all classes are to be summed at every rank.
    choices: np.ndarray  # Shape (rows,) gives the likeliest class so far.
    queues: np.ndarray  # Shape (4, rows) lists the rows that have each value of `wanted`.
    lengths: np.ndarray  # Shape (4,) gives the length of each queue.
    totals: np.ndarray  # Shape (4,) is room for the energy of each label.


def build_estimate(count: int) -> Estimate:
    shots, wanted, summed, loose, choices = np.zeros((5, count), np.int64)
    weights, energies, logs = np.zeros((3, count, 4))
    queues, lengths = np.zeros((4, count), np.int64), np.zeros(4, np.int64)
    return Estimate(
        shots, weights, energies, logs, wanted, summed, loose, choices, queues, lengths, np.zeros(4)
    )


@step
def begin(
    logicals: Logicals,
    pool: Pool,
    shots: np.ndarray,
    loose: np.ndarray,
    gap: float,
    estimate: Estimate,
) -> int:
    """Starts from the weights, for the shots whose gap may be smaller, and counts those."""
    count = 0
    for shot in shots:
        first = CLASSES * shot
        if loose[shot] or gap_of(pool, shot) < gap * NAT:
            weights = estimate.weights[count]
            for k in range(4):
                weights[k] = math.inf
                for slot in range(first, first + CLASSES):
                    held = pool.weights[slot] != EMPTY and logicals.firsts[k] == k
                    if held and pool.labels[slot] == pool.labels[first] ^ logicals.labels[k]:
                        weights[k] = (pool.weights[slot] - pool.weights[first]) / NAT
                estimate.energies[count, k] = weights[k]
            estimate.shots[count], estimate.wanted[count], estimate.summed[count] = shot, 0, 0
            estimate.loose[count] = loose[shot]
            count += 1
    return count


@inlined
def _take_sums(logicals: Logicals, estimate: Estimate, row: int) -> None:
    logs, weights, energies = estimate.logs[row], estimate.weights[row], estimate.energies[row]
    if estimate.loose[row]:
        # A far likelier class can crowd the correction's class out of the truncated sums.
        logs[0] = max(logs[0], 0.0)
    if estimate.wanted[row] and logs[0] > -SHORTFALL:
        estimate.summed[row] |= estimate.wanted[row] == logicals.every
        for k in range(1, 4):
            # A label's lightest correction bounds a class only if no other class has that label.
            most = math.inf if logicals.unseen else weights[k] + SHORTFALL
            if not k & ~estimate.wanted[row] and -logs[k] < most:
                energies[k] = logs[0] - logs[k]


@step
def _choose(logicals: Logicals, estimate: Estimate, row: int, gap: float) -> int:
    """Chooses the likeliest label, and returns the bits of the close classes if there are two."""
    energies, totals, best = estimate.energies[row], estimate.totals, 0
    for k in range(4):
        totals[k], first = energies[k], logicals.firsts[k]
        if first != k and energies[k] < math.inf:
            apart = abs(totals[first] - energies[k])
            totals[first] = min(totals[first], energies[k]) - math.log(1 + math.exp(-apart))
    for k in range(1, 4):
        best = k if logicals.firsts[k] == k and totals[k] < totals[best] else best
    estimate.choices[row], wanted = best, 0
    for k in range(4):
        if logicals.firsts[k] == k and k != best and totals[k] < totals[best] + gap:
            wanted |= k | best | logicals.unseen
    return wanted


@step
def advance(logicals: Logicals, estimate: Estimate, count: int, gap: float, whole: int) -> None:
    """Takes in the last sums, and queues the classes that are within `gap` of the likeliest.

    Args:
        whole: Queues all classes of a shot, and does so for every shot that was never summed.
    """
    fill(estimate.lengths, 0)
    for row in range(count):
        _take_sums(logicals, estimate, row)
        wanted = _choose(logicals, estimate, row, gap)
        if estimate.loose[row] or (whole and (wanted or not estimate.summed[row])):
            wanted = logicals.every
        estimate.wanted[row], queue = wanted, LOOSE if estimate.loose[row] else wanted
        estimate.queues[queue, estimate.lengths[queue]] = row
        estimate.lengths[queue] += wanted > 0
