"""Chooses each shot's class, with a rank that rises only where the choice is in doubt."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sinter_dilution._lanes.bits import bit_sets
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lattice.holes import detours
from sinter_dilution._lattice.lattice import Lattice
from sinter_dilution._likelihood.estimate import (
    LOOSE,
    Estimate,
    Logicals,
    advance,
    begin,
    build_estimate,
)
from sinter_dilution._likelihood.sums import ClassSums
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.weights import Weights
from sinter_dilution._synthesis.pool import Pool

#: A rival that weighs this many nats more is beyond a float32, and keeps its gap in weight.
LARGEST_GAP = 40.0
#: A gap in weight can overrate the true one by about this many nats.
OVERRATED = 16.0
#: Loose shots are summed as if a typical flip weighed at most this many nats, since beliefs
#: under weaker noise are so sharp that the truncation would drop a chain of Ys.
MILD = 3.0


class Rung(NamedTuple):
    """Classes within `gap` nats of the likeliest are summed at `rank`.

    The sum counts for the share `trust` of the new estimate, and the one before for the rest.
    """

    rank: int
    gap: float
    trust: float = 1.0


class Moves(NamedTuple):
    """Shots, the labels of their likeliest classes, and logical strings that lead there."""

    shots: np.ndarray
    labels: np.ndarray
    strings: np.ndarray


class Odds(NamedTuple):
    """For each shot: its gap, and the labels of four classes with their probabilities or NaN."""

    gaps: np.ndarray
    labels: np.ndarray
    probabilities: np.ndarray


class Classes:
    """Sums the classes of one lattice, given its edges' labels and the model's own weights."""

    def __init__(self, graph: Graph, labels: np.ndarray, lattice: Lattice, usual: Weights) -> None:
        self._sums, self._scratch = ClassSums(graph, lattice), Scratch()
        self._channels = self._sums.channels(usual.odds)
        odds = usual.odds[usual.odds > 0]
        typical = np.average(-np.log(odds), weights=odds) if len(odds) else MILD
        self._tempering = MILD / max(float(typical), MILD)
        self._mild = self._sums.channels(usual.odds**self._tempering)
        x, z = lattice.strings ^ (lattice.strings.view(np.uint8) @ detours(lattice) & 1 == 1)
        strings = np.array([x ^ x, x, z, x ^ z])
        self._strings = bit_sets(strings)
        added = np.array([np.bitwise_xor.reduce(labels[string]) for string in strings])
        every, firsts = 2**lattice.kinds - 1, (added[:, None] == added).argmax(axis=1)
        unseen = int(np.bitwise_or.reduce(np.flatnonzero(added == 0))) & every
        # Only the rotated code has chains of Ys that fire no detector along their length.
        distance = int(min(lattice.distances)) * (
            lattice.kinds > 1 and lattice.layout != "unrotated"
        )
        # Dense noise makes loose corrections by chance, and few of them must pay for the sums.
        slack = int(min(4 + 2.3 * math.sqrt(odds.sum()), 10))
        self._logicals = Logicals(added, firsts, unseen, every, distance, slack)

    def choose(
        self,
        ladder: Sequence[Rung],
        weights: Weights,
        pool: Pool,
        syndromes: np.ndarray,
        shots: np.ndarray,
        stopped: Callable[[], bool],
    ) -> Moves | None:
        """Finds the shots whose likeliest class is not that of their lightest correction."""
        estimate, count = self._refine(
            ladder, weights, pool, syndromes, shots, stopped, ladder[0].gap, False
        )
        rows = estimate.choices[:count].nonzero()[0]
        if not len(rows):
            return None
        moved, chosen = estimate.shots[rows], estimate.choices[rows]
        labels = pool.lightest_labels_of(moved) ^ self._logicals.labels[chosen]
        return Moves(moved, labels, self._strings[chosen])

    def odds(
        self,
        ladder: Sequence[Rung],
        weights: Weights,
        pool: Pool,
        syndromes: np.ndarray,
        stopped: Callable[[], bool],
        *,
        up_to: float,
        moves: Moves | None,
    ) -> Odds:
        """Sums all classes of the shots whose gap may be under `up_to`. The choices stand."""
        count = len(syndromes)
        everyone, within = np.arange(count), min(up_to + OVERRATED, LARGEST_GAP)
        estimate, near = self._refine(
            ladder, weights, pool, syndromes, everyone, stopped, within, True
        )
        gaps, chosen = pool.gaps(everyone), pool.lightest_labels(count)
        labels = chosen[:, None] ^ self._logicals.labels
        if moves is not None:
            chosen[moves.shots] = moves.labels
        rows = np.flatnonzero(estimate.summed[:near])
        shots, energies = estimate.shots[rows], estimate.energies[rows]
        energies -= energies.min(axis=1, keepdims=True)
        probabilities = np.full((count, 4), np.nan)
        probabilities[shots] = np.exp(-energies) / np.exp(-energies).sum(axis=1, keepdims=True)
        own = labels[shots] == chosen[shots, None]
        inside, outside = (
            np.logaddexp.reduce(np.where(mask, -energies, -np.inf), axis=1) for mask in (own, ~own)
        )
        # Where every rival's sum was lost, the gap in weight stands.
        gaps[shots] = np.where(np.isfinite(outside), np.maximum(inside - outside, 0), gaps[shots])
        return Odds(gaps, labels, probabilities)

    def warm_up(
        self, ladder: Sequence[Rung], usual: Weights, pool: Pool, syndromes: np.ndarray
    ) -> None:
        """Compiles each rank's kernels."""
        for rung in ladder:
            self._refine(
                [rung], usual, pool, syndromes, np.zeros(1, np.int64), bool, math.inf, True
            )
            self._sums.logs(rung.rank, 1, self._channels, pool.bits, np.zeros(0, np.int64), bool)

    def _refine(
        self,
        ladder: Sequence[Rung],
        weights: Weights,
        pool: Pool,
        syndromes: np.ndarray,
        shots: np.ndarray,
        stopped: Callable[[], bool],
        within: float,
        whole: bool,
    ) -> tuple[Estimate, int]:
        logicals, trust = self._logicals, 1.0
        estimate = self._scratch.get(build_estimate, max(rounded(len(shots)), 2048))
        if not (count := begin(logicals, pool, syndromes, shots, within, estimate)):
            return estimate, 0
        for rung in ladder:
            advance(logicals, estimate, count, trust, rung.gap, whole)
            trust = rung.trust
            for queue, length in enumerate(estimate.lengths.tolist()):
                if length:
                    rows, loose = estimate.queues[queue, :length], queue == LOOSE
                    own, power = estimate.shots[rows], self._tempering if loose else 1.0
                    channels = self._mild if loose else self._channels
                    if weights.own:
                        channels = self._sums.channels(weights.odds[own] ** power)
                    wanted, slots = logicals.every if loose else queue, pool.first_slots(own)
                    logs = self._sums.logs(rung.rank, wanted, channels, pool.bits, slots, stopped)
                    estimate.logs[rows] = logs / power
        advance(logicals, estimate, count, trust, 0.0, False)
        return estimate, count
