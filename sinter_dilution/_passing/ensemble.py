"""The members of an ensemble on one lattice. Each is built when a shot first needs it."""

import numpy as np

from sinter_dilution._lanes.bits import empty_sets
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lattice.holes import detours
from sinter_dilution._lattice.lattice import Lattice
from sinter_dilution._model.noise import correlation
from sinter_dilution._model.sparse import flipped_by, rows_of
from sinter_dilution._model.units import typical_weight, unit_factors
from sinter_dilution._model.wiring import Wiring
from sinter_dilution._passing import members
from sinter_dilution._passing.patterns import count_stages
from sinter_dilution._passing.routes import Route, build_block, build_route
from sinter_dilution._passing.settings import Settings
from sinter_dilution._passing.sweeps import run_member

MEMORY = 0.12
#: The standard deviation of the factor on each weight. The first member has a quarter of it.
SPREAD = 0.2


class Ensemble:
    """Gives each shot one valid correction for each member.

    Args:
        sweeps: How many there are in the first stage, and in each later one.
    """

    def __init__(
        self,
        wiring: Wiring,
        lattice: Lattice,
        table: np.ndarray,
        settings: Settings,
        sweeps: tuple[int, int],
    ) -> None:
        self._wiring, self._lattice, self._settings = wiring, lattice, settings
        self._weights = table[wiring.lone]
        self._coupled = correlation(wiring, table) >= members.LEAST_CORRELATION
        self.patterns = settings.pattern or ("D_V, D_H" if self._coupled else "C_H, C_V")
        self.memory = MEMORY if settings.memory is None else float(settings.memory)
        # The string search does the work of the last, tree-like stage.
        self._stages = settings.stages or max(count_stages(lattice) - 1, 2)
        self.iterations = settings.schedule([sweeps[0]] + [sweeps[1]] * (self._stages - 1))
        self._detours = rows_of(detours(lattice))
        self._routes: dict[int, Route] = {}
        self._scratch = Scratch()

    def candidates(
        self, member: int, syndromes: np.ndarray, tables: np.ndarray, shots: np.ndarray
    ) -> np.ndarray:
        """Bit sets with a row for each syndrome, of which the given shots' are written."""
        if member not in self._routes:
            self._routes[member] = self._route(member, len(self.iterations))
        count = self._wiring.num_variables
        found = self._scratch.get(empty_sets, rounded(len(syndromes)), count)
        block = self._scratch.get(build_block, self._wiring, len(tables) > 1)
        run_member(self._wiring, self._routes[member], block, tables, syndromes, shots, found)
        if len(self._detours.values):
            found[shots] ^= flipped_by(self._detours, found[shots], 64 * found.shape[1]).view(
                np.int64
            )
        return found

    def decisions(self, syndromes: np.ndarray, tables: np.ndarray) -> list[np.ndarray]:
        """The first member's hard decisions after each stage."""
        block, shots = build_block(self._wiring, False), np.arange(len(syndromes))
        found = [empty_sets(len(shots), self._wiring.num_variables) for _ in self.iterations]
        for stages, bits in enumerate(found, 1):
            run_member(self._wiring, self._route(0, stages), block, tables, syndromes, shots, bits)
        return found

    def sequence(self, member: int) -> np.ndarray:
        """The last stage in which each edge is alive."""
        return np.minimum(self._whole_sequence(member), len(self.iterations) - 1)

    def _whole_sequence(self, member: int) -> np.ndarray:
        pattern, coupled = self._settings.pattern, self._coupled
        return members.varied_sequence(
            self._lattice, pattern, coupled=coupled, stages=self._stages, member=member
        )

    def _route(self, member: int, stages: int) -> Route:
        """A route that stops before the last stage leaves its decision as it is."""
        wiring, settings, sequence = self._wiring, self._settings, self._whole_sequence(member)
        spread = (SPREAD if settings.spread is None else settings.spread) / (1 if member else 4)
        rng = np.random.default_rng([settings.seed, member])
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
