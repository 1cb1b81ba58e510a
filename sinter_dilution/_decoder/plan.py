"""Everything about an ensemble that is fixed at compile time."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._decoder.classes import ClassSum
from sinter_dilution._decoder.options import Options, schedule
from sinter_dilution._decoder.problem import Problem
from sinter_dilution._dilution import members as variety
from sinter_dilution._dilution.patterns import count_stages
from sinter_dilution._dilution.topology import spanning_forest
from sinter_dilution._dilution.trellis import Arcs, Strings
from sinter_dilution._kernel.local import Neighbours, build_neighbours
from sinter_dilution._kernel.spanner import thin
from sinter_dilution._kernel.strings import Trellis
from sinter_dilution._kernel.synthesis import EMPTY
from sinter_dilution._kernel.tables import NAT, Route, build_route, indices, starts


class Effort(NamedTuple):
    """How hard a preset tries."""

    members: int
    edges_a_member: int  # a smaller lattice gets fewer: its first member is already near the best
    stop_gap: float
    patience: int  # a shot also stops after this many members that change nothing
    sweeps: tuple[int, int]  # in the first stage, and in each later one
    reach: float  # classes within this many nats, times √distance, are improved and summed
    passes: int  # of the sum over a class
    rivals_from: int  # strings are also sought from rival classes, from this member on
    sparse: float  # a shot is paired locally if at most this share of the detectors fire


EFFORTS = {
    "dilution": Effort(
        members=8,
        edges_a_member=100,
        stop_gap=5.5,
        patience=3,
        sweeps=(8, 3),
        reach=2.8,
        passes=4,
        rivals_from=1,
        sparse=0.15,
    ),
    "dilution-accurate": Effort(
        members=40,
        edges_a_member=4,
        stop_gap=10.0,
        patience=12,
        sweeps=(20, 5),
        reach=4.5,
        passes=8,
        rivals_from=0,
        sparse=0.1,
    ),
}
MEMORY = 0.12
#: The standard deviation of the factor on each weight: in the first member, and in the others.
SPREADS = (0.05, 0.2)
#: Where classes cannot be summed, members must do more: this many more, up to a larger gap.
MORE_MEMBERS = 8
MORE_GAP = 2.0
#: Spanner dilution stops after this many stages: the string search does the work of later ones.
SPANNER_STAGES = 4


class Plan:
    """Attributes:
    searches: For each variant, the trellises of one round of string search.
    stop_gap, reach: In true weight.
    usual_members: How many of the `routes` are used, unless shots bring their own priors.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        graph, lattice, effort = problem.graph, problem.lattice, EFFORTS[options.preset]
        if lattice is None and options.pattern is not None:
            raise ValueError(
                f"Expected a planar surface code for pattern={options.pattern!r}, but got a graph "
                "that is no such lattice. Leave the pattern out, and it is diluted by spanners."
            )
        self.memory = MEMORY if options.memory is None else float(options.memory)
        self._effort, self.rivals_from = effort, effort.rivals_from
        self._coupled = problem.noise.correlation >= variety.LEAST_CORRELATION
        self.patterns = options.pattern or ("D_V, D_H" if self._coupled else "C_H, C_V")
        self.class_sum = None
        if lattice is None:
            self.patterns = "greedy spanners"
        elif (class_sum := ClassSum(problem, lattice, effort.passes)).keeps_classes:
            self.class_sum = class_sum

        count = self.usual_members = options.members or effort.members + MORE_MEMBERS
        self.stop_nats = effort.stop_gap + MORE_GAP
        if self.class_sum and self.class_sum.odds(problem.weights).fit.all():
            count, self.stop_nats = options.members or effort.members, effort.stop_gap
            needed = max(graph.num_edges // effort.edges_a_member, 1)
            self.usual_members = options.members or min(count, needed)
        if options.stop_gap is not None:
            self.stop_nats = float(options.stop_gap)
        self.sequences: list[np.ndarray] = []
        self.routes: list[Route] = []
        for member in range(count):
            sequence, route = self.member(member)
            self.sequences.append(sequence)
            self.routes.append(route)

        strings = Strings(problem.topology)
        variants = range(1 if strings.complete else count)
        self.searches = [list(map(self._trellis, strings.searches(v))) for v in variants]
        # Where a search can miss a kind of string, a large gap proves nothing.
        self.trusts_gap = bool(strings) and strings.complete
        self.patience = effort.patience * (1 if self.trusts_gap else 2)
        self.stop_gap = int(min(self.stop_nats * NAT, EMPTY // 4))
        reach = effort.reach * math.sqrt(max(lattice.distances) if lattice else 9)
        self.reach = max(int(reach * NAT), self.stop_gap)
        self.near = self._neighbours(strings)

    def member(self, member: int, *, stop_after: int | None = None) -> tuple[np.ndarray, Route]:
        """A member's sequence and route. One that stops early leaves its decision as it is."""
        problem, options = self._problem, self._options
        graph, lattice, wiring = problem.graph, problem.lattice, problem.wiring
        rng = np.random.default_rng([options.seed, member])
        factors = variety.weight_factors(graph.num_edges, graph.pairs, SPREADS[member > 0], rng)
        weights = problem.weights[0, : graph.num_edges] * factors
        if lattice is None:
            thinner = functools.partial(thin, wiring.ends, wiring.labels, graph.num_detectors)
            sequence = variety.spanner_sequence(
                weights, thinner, stages=options.stages or SPANNER_STAGES
            )
            stages = int(sequence.max(initial=0)) + 1
        else:
            # The string search does the work of the last, tree-like stage.
            stages = options.stages or max(count_stages(lattice) - 1, 2)
            sequence = variety.varied_sequence(
                lattice, options.pattern, coupled=self._coupled, stages=stages, member=member
            )
        first, later = self._effort.sweeps
        iterations = schedule(options, [first] + [later] * (stages - 1))
        forest = spanning_forest(graph.ends, graph.num_detectors, np.lexsort((weights, -sequence)))
        route = build_route(
            wiring,
            sequence=sequence,
            ranks=variety.sweep_ranks(problem.places, member, on_lattice=lattice is not None),
            iterations=iterations if stop_after is None else iterations[: stop_after + 1],
            forest=forest if stop_after in (None, len(iterations) - 1) else forest[:0],
            factors=problem.factor_table(factors),
            memory=self.memory,
        )
        return np.minimum(sequence, len(iterations) - 1), route

    def _trellis(self, arcs: Arcs) -> Trellis:
        return Trellis(
            arc_starts=starts(np.bincount(arcs.targets, minlength=arcs.num_states)),
            arcs=indices(np.column_stack([arcs.sources, arcs.edges])),
            sinks=arcs.num_sinks,
            factors=self._problem.factor_table(np.ones(self._problem.graph.num_edges)),
        )

    def _neighbours(self, strings: Strings) -> Neighbours:
        problem = self._problem
        graph, wiring, (weights,) = problem.graph, problem.wiring, problem.weights
        floors = weights[: graph.num_edges].astype(np.int64)
        owners = np.repeat(np.arange(graph.num_edges), np.diff(wiring.partner_starts))
        joint = floors[owners] + floors[wiring.partners] - weights[graph.num_edges :]
        # One string can hold both edges of a pair only if they lie in the same connected piece.
        piece = problem.topology.components[graph.ends[:, 0]]
        np.minimum.at(floors, owners, joint // (1 + (piece[owners] == piece[wiring.partners])))
        lightest = strings.lightest(floors.astype(float)) if self.trusts_gap else 0
        active = np.count_nonzero(np.unique(graph.ends) >= 0)
        return build_neighbours(
            wiring,
            weights,
            graph.num_detectors,
            most_events=int(self._effort.sparse * active) + 2,
            floors=floors,
            settling=int(min(lightest, EMPTY)) - self.stop_gap,
        )
