"""Prepares the sums that choose among a lattice's logical classes, and that find their odds."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.weights import Weights
from sinter_dilution._ladder.pool import Pool
from sinter_dilution._lanes.bits import bit_sets
from sinter_dilution._lanes.calls import NOTHING, Call, Series
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import REAL_LANES
from sinter_dilution._lanes.watch import Watch
from sinter_dilution._planar.lattice.holes import detours
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.likelihood.estimate import LOOSE, Logicals, build_estimate
from sinter_dilution._planar.likelihood.ranks import Rank, Summation
from sinter_dilution._planar.likelihood.sums import ClassSums

#: A rival that weighs this many nats more is beyond a float32, and keeps its gap in weight.
LARGEST_GAP = 40.0
#: A gap in weight can overrate the true one by about this many nats.
WEIGHT_OVERRATES = 16.0
#: Along erased edges a flip may lie in any of hundreds of places, so that a rival of up to this
#: many nats more may be just as likely.
LARGEST_GAP_WITH_ERASURES = 100.0
#: Loose shots are summed as if a typical flip weighed at most this many nats, since beliefs
#: under weaker noise are so sharp that the truncation would drop a chain of Ys.
MILD = 3.0


class Classes:
    """Sums the classes of one lattice, given its edges' labels and the weights of the model."""

    def __init__(self, graph: Graph, labels: np.ndarray, lattice: Lattice, usual: Weights) -> None:
        self._sums, self._scratch = ClassSums(graph, lattice), Scratch()
        odds = usual.odds[usual.odds > 0]
        typical = np.average(-np.log(odds), weights=odds) if len(odds) else MILD
        self._tempering = MILD / max(float(typical), MILD)
        self._channels = self._sums.channels(np.vstack([usual.odds, usual.odds**self._tempering]))
        x, z = lattice.strings ^ (lattice.strings.view(np.uint8) @ detours(lattice) & 1 == 1)
        strings = np.array([x ^ x, x, z, x ^ z])
        self._strings = bit_sets(strings)
        added = np.array([np.bitwise_xor.reduce(labels[string]) for string in strings])
        every, firsts = 2**lattice.kinds - 1, (added[:, None] == added).argmax(axis=1)
        unseen = int(np.bitwise_or.reduce(np.flatnonzero(added == 0))) & every
        self._logicals = Logicals(added, firsts, unseen, every)

    def for_choices(
        self, ranks: Sequence[Rank], weights: Weights, pool: Pool, *, one_shot: bool
    ) -> Summation:
        """Chooses the classes of a pool's shots.

        Args:
            one_shot: Suits the kernels to one shot, which gets the same sums sooner.
        """
        sums, size, every = self._sums, len(pool.corrections), self._logicals.every
        estimate, channels, fill = self._scratch.get(build_estimate, size), self._channels, NOTHING
        if weights.own:
            channels, tempering = np.empty((size, channels.shape[1]), np.float32), self._tempering

            def fill_channels(queue: int, length: int) -> None:
                odds = weights.odds[estimate.shots[estimate.queues[queue, :length]]]
                channels[:length] = sums.channels(odds**tempering if queue == LOOSE else odds)

            fill = Call.back(fill_channels)
        built = tuple(k for k in range(3 * len(ranks)) if k % 3 < every)
        loose, choices = np.zeros((2, size), np.int64)
        return Summation(
            logicals=self._logicals,
            strings=self._strings,
            ranks=np.array(ranks, np.float64),
            within=float(ranks[0].gap),
            whole=False,
            plans=Series.of(
                lambda k: sums.plan(ranks[k // 3].rank, k % 3 + 1, one_shot=one_shot),
                3 * len(ranks),
                built,
            ),
            channels=channels,
            fill_channels=fill,
            tempering=self._tempering,
            pool=pool,
            watch=Watch.here(),
            loose=loose,
            choices=choices,
            estimate=estimate,
            size=np.zeros(1, np.int64),
            slots=np.zeros(REAL_LANES, np.int64),
            logs=np.zeros((REAL_LANES, 4)),
        )

    def for_gaps(
        self,
        ranks: Sequence[Rank],
        weights: Weights,
        first: Summation,
        up_to: float,
        *,
        one_shot: bool,
        has_erasures: bool,
    ) -> Summation:
        """Sums all classes of the shots whose gap may be under `up_to`, after their choices."""
        within = min(up_to + WEIGHT_OVERRATES, LARGEST_GAP)
        within = LARGEST_GAP_WITH_ERASURES if has_erasures else within
        summation = self.for_choices(ranks, weights, first.pool, one_shot=one_shot)
        return dataclasses.replace(summation, within=float(within), whole=True, loose=first.loose)
