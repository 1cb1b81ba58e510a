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
    edges_a_member: int  # a smaller lattice gets fewer, since there they cost much and gain little
    stop_gap: float
    patience: int  # a shot also stops after this many members that change nothing
    sweeps: tuple[int, int]  # in the first stage, and in each later one
    reach: float  # classes within this many nats, times √distance, are improved and summed
    passes: int  # of the sum over a class
    rivals_from: int  # strings are also sought from rival classes, from this member on
    sparse: float  # a shot is paired locally if at most this share of the detectors fire
    grows_from: int  # past this distance the effort grows, to twice as much

    def for_distance(self, distance: int) -> "Effort":
        """On a large lattice a class takes more members to settle, and a gap proves less."""
        factor = min(max(distance / self.grows_from, 1), 2)
        return self._replace(
            members=round(self.members * factor),
            patience=round(self.patience * factor),
            stop_gap=self.stop_gap * math.sqrt(factor),
        )


EFFORTS = {
    "dilution": Effort(
        members=8,
        edges_a_member=180,
        stop_gap=5.5,
        patience=3,
        sweeps=(8, 3),
        reach=2.8,
        passes=4,
        rivals_from=1,
        sparse=0.15,
        grows_from=33,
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
        grows_from=17,
    ),
}
MEMORY = 0.12
#: The standard deviation of the factor on each weight. The first member has a quarter of it.
SPREAD = 0.2
#: Where classes cannot be summed, members must do more: this many more, up to a larger gap.
MORE_MEMBERS = 8
MORE_GAP = 2.0
#: The search moves one kind of flip at a time, so it overrates the gap to a chain of Ys. That
#: would set an error floor where a typical flip weighs more than `QUIET` nats. There close shots
#: are rare, and members are added up to a gap of `QUIET_GAP` such flips.
QUIET = 4.8
QUIET_GAP = 4.25
#: Local pairing is blind to Ys, so it stands alone only with a gap of this many flips, or d / 2.
LOCAL_GAP = 6
#: Spanner dilution stops after this many stages: the string search does the work of later ones.
SPANNER_STAGES = 4


class Plan:
    """The members' routes, the searches, and the rules for when to stop.

    Attributes:
        searches: For each variant, the trellises of one round of string search.
        stop_gap, local_gap, reach: In true weight.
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
        if lattice:
            effort = effort.for_distance(max(lattice.distances))
        self.memory = MEMORY if options.memory is None else float(options.memory)
        self._effort, self.rivals_from = effort, effort.rivals_from
        self._coupled = problem.noise.correlation >= variety.LEAST_CORRELATION
        self.patterns = options.pattern or ("D_V, D_H" if self._coupled else "C_H, C_V")
        self.class_sum = None
        if lattice is None:
            self.patterns = "greedy spanners"
        elif (class_sum := ClassSum(problem, lattice, effort.passes)).keeps_classes:
            self.class_sum = class_sum

        count, self.usual_members, self.stop_nats = self._budget()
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
        # Nor does it make a correction the lightest, where that is the output.
        self.trusts_gap = bool(strings) and strings.complete and problem.observables_are_logical
        self.patience = effort.patience * (1 if self.trusts_gap else 2)
        self.stop_gap = int(min(self.stop_nats * NAT, EMPTY // 4))
        reach = effort.reach * math.sqrt(max(lattice.distances) if lattice else 9)
        self.reach = max(int(reach * NAT), self.stop_gap)
        self.near, self.local_gap = self._neighbours(strings), 0
        if lattice and len(graph.pairs):
            self.local_gap = int(min(min(lattice.distances) / 2, LOCAL_GAP) * problem.typical * NAT)

    def _budget(self) -> tuple[int, int, float]:
        """The members to build, those to use without shots' own priors, and the gap to stop at."""
        problem, options, effort = self._problem, self._options, self._effort
        built = usual = effort.members
        gap = effort.stop_gap
        if not self.class_sum or not self.class_sum.odds(problem.weights).fit.all():
            built = usual = built + MORE_MEMBERS
            gap += MORE_GAP
        elif problem.typical > QUIET and _has_long_y_chains(problem):
            gap = max(gap, QUIET_GAP * problem.typical)
        elif problem.observables_are_logical:
            usual = min(built, max(round(problem.graph.num_edges / effort.edges_a_member), 1))
        gap = gap if options.stop_gap is None else float(options.stop_gap)
        return options.members or built, options.members or usual, gap

    def member(self, member: int, *, stop_after: int | None = None) -> tuple[np.ndarray, Route]:
        """A member's sequence and route. One that stops early leaves its decision as it is."""
        problem, options = self._problem, self._options
        graph, lattice, wiring = problem.graph, problem.lattice, problem.wiring
        rng = np.random.default_rng([options.seed, member])
        spread = SPREAD if options.spread is None else options.spread
        spread = spread if member else spread / 4
        factors = variety.weight_factors(graph.num_edges, graph.pairs, spread, rng)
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
        # On a small lattice a member costs little more than pairing and checking does.
        sparse = self._effort.sparse * (
            min(max(problem.lattice.distances) / 17, 1) if problem.lattice else 1
        )
        return build_neighbours(
            wiring,
            weights,
            graph.num_detectors,
            most_events=int(sparse * active) + 2,
            floors=floors,
            settling=int(min(lightest, EMPTY) - self._effort.stop_gap * NAT),
        )


def _has_long_y_chains(problem: Problem) -> bool:
    """On a rotated patch a whole line of Ys fires checks only at its ends."""
    lattice = problem.lattice
    rotated = lattice is not None and lattice.layout == "rotated" and max(lattice.distances) > 5
    return rotated and len(problem.graph.pairs) > 0
