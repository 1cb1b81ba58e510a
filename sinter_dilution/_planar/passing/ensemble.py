"""Runs the members of an ensemble on one lattice. Each is built when a shot first needs it."""

import numpy as np

from sinter_dilution._graph.noise import correlation
from sinter_dilution._graph.scaling import scaled_table, typical_weight, unit_factors
from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import copy, empty_sets, get, toggle_all
from sinter_dilution._lanes.calls import Call, Series, call
from sinter_dilution._lanes.jit import step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.watch import Watch
from sinter_dilution._model.sparse import Rows, row, rows_of
from sinter_dilution._planar.lattice.holes import detours
from sinter_dilution._planar.lattice.lattice import Lattice
from sinter_dilution._planar.passing import members
from sinter_dilution._planar.passing.one_shot import OneShot, Sheet, build_sheet, run_one_shot
from sinter_dilution._planar.passing.patterns import count_stages
from sinter_dilution._planar.passing.routes import Route, build_block, build_route
from sinter_dilution._planar.passing.sweeps import Blocks, run_blocks

#: This share of an edge's last belief is mixed into its next prior. It is the paper's ε.
MEMORY = 0.12
#: The random factor on each weight has this standard deviation, or a quarter of it in member 0.
SPREAD = 0.2
#: This many members are built at once where the wait for one would dwarf the call that needs it.
READY = 8
#: A lattice of up to this many edges has its first members built at once, as one shot does.
FEW_EDGES = 500


class Candidates(Record):
    run: Call  # This runs a member. It takes the number of entries of `shots`, and the member.
    shots: np.ndarray  # Shape (shots,) starts with the shots that are to be decoded.
    found: np.ndarray  # Shape (shots, words) receives each shot's correction as a bit set.
    holes: np.ndarray  # Shape (holes,) lists the edges that the model lacks.
    detours: Rows  # Row e lists the edges of a product of stabilizers that clears hole e.


class PlanarEnsemble:
    """Gives each shot one valid correction for each member.

    Args:
        sweeps: These are the numbers of sweeps in the first stage, and in each later one.
    """

    def __init__(
        self,
        wiring: Wiring,
        lattice: Lattice,
        table: np.ndarray,
        options: Options,
        sweeps: tuple[int, int],
    ) -> None:
        self._wiring, self._lattice, self._options = wiring, lattice, options
        self._table, self._weights = table, table[wiring.lone]
        self._coupled = correlation(wiring, table) >= members.LEAST_CORRELATION
        self.patterns = options.pattern or ("D_V, D_H" if self._coupled else "C_H, C_V")
        self.memory = MEMORY if options.memory is None else float(options.memory)
        # The string search does the work of the last, tree-like stage.
        self._stages = options.stages or max(count_stages(lattice) - 1, 2)
        self.iterations = options.schedule([sweeps[0]] + [sweeps[1]] * (self._stages - 1))
        self._detours = rows_of(detours(lattice))
        self._routes: dict[int, Route] = {}
        self._scratch = Scratch()

    def candidates(
        self, tables: np.ndarray, syndromes: np.ndarray, *, members: int, one_shot: bool
    ) -> Candidates:
        """Prepares what `find_candidates` needs for these syndromes.

        Args:
            one_shot: Suits the kernel to one shot, which gets the same answer sooner.
        """
        wiring, shots = self._wiring, np.zeros(len(syndromes), np.int64)
        found = self._scratch.get(empty_sets, len(syndromes), wiring.num_variables)
        ready = range(min(members, READY if one_shot or wiring.num_variables <= FEW_EDGES else 1))
        if one_shot:
            sheets = Series.of(self._sheet, members, ready)
            run = Call.of(
                run_one_shot, OneShot(wiring, sheets, Watch.here(), syndromes[0], found[0])
            )
        else:
            block = self._scratch.get(build_block, wiring, len(tables) > 1)
            routes = Series.of(self._whole_route, members, ready)
            blocks = Blocks(wiring, routes, block, Watch.here(), tables, syndromes, shots, found)
            run = Call.of(run_blocks, blocks)
        holes = np.flatnonzero(np.diff(self._detours.starts))
        return Candidates(run, shots, found, holes, self._detours)

    def decisions(self, syndromes: np.ndarray, tables: np.ndarray) -> list[np.ndarray]:
        """Returns the first member's hard decisions after each stage."""
        wiring, count = self._wiring, len(self.iterations)
        block, shots = build_block(wiring, False), np.arange(len(syndromes))
        routes = Series.of(lambda stage: self._route(0, stage + 1), count)
        found = [empty_sets(len(shots), wiring.num_variables) for _ in range(count)]
        for stage, bits in enumerate(found):
            blocks = Blocks(wiring, routes, block, Watch.here(), tables, syndromes, shots, bits)
            run_blocks(blocks, len(shots), stage)
        return found

    def sequence(self, member: int) -> np.ndarray:
        """Returns the last stage in which each edge is alive."""
        return np.minimum(self._whole_sequence(member), len(self.iterations) - 1)

    def _whole_sequence(self, member: int) -> np.ndarray:
        pattern, coupled = self._options.pattern, self._coupled
        return members.varied_sequence(
            self._lattice, pattern, coupled=coupled, stages=self._stages, member=member
        )

    def _whole_route(self, member: int) -> Route:
        if member not in self._routes:
            self._routes[member] = self._route(member, len(self.iterations))
        return self._routes[member]

    def _sheet(self, member: int) -> Sheet:
        route, corner = self._whole_route(member), members.sweep_corner(member)
        weights = scaled_table(self._table, route.factors)
        return build_sheet(self._wiring, self._lattice, route, weights, corner)

    def _route(self, member: int, stages: int) -> Route:
        """Builds a member's route. One that stops before the last stage keeps its hard decision."""
        wiring, options, sequence = self._wiring, self._options, self._whole_sequence(member)
        spread = (SPREAD if options.spread is None else options.spread) / (1 if member else 4)
        rng = np.random.default_rng([options.seed, member])
        factors = members.weight_factors(wiring, spread, rng)
        typical = typical_weight(self._weights)
        order = np.lexsort((self._weights * factors, -sequence))
        forest = members.spanning_forest(wiring.ends, wiring.num_detectors, order)
        return build_route(
            wiring,
            sequence=sequence,
            ranks=members.sweep_ranks(self._lattice.detector_sites, member),
            iterations=self.iterations[:stages],
            forest=forest if stages == len(self.iterations) else forest[:0],
            factors=unit_factors(wiring, typical, factors),
            memory=self.memory,
        )


@step
def find_candidates(candidates: Candidates, shots: np.ndarray, member: int) -> None:
    """Writes one member's correction of each shot to that shot's row of `candidates.found`."""
    copy(shots, candidates.shots)
    call(candidates.run, len(shots), member)
    for hole in candidates.holes:
        for shot in shots:
            if get(candidates.found[shot], hole):
                toggle_all(candidates.found[shot], row(candidates.detours, hole))
