"""A lattice's dilution sequences and one shot's way through them, for pictures and tests."""

import numpy as np

from sinter_dilution._ladder.options import Options
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._planar.ladder import PlanarLadder
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._planar.paper import PaperLadder
from sinter_dilution._problem.problem import Problem


class Stages:
    def __init__(self, problem: Problem, options: Options) -> None:
        if (lattice := lattice_of(problem)) is None:
            raise ValueError(
                "Expected a model of a planar surface-code patch to draw, but this one has no "
                "lattice. Code-capacity models of the unrotated and rotated codes have one."
            )
        self._ladder = (PaperLadder if options.published else PlanarLadder)(
            problem, lattice, options
        )
        self._problem, self.lattice, self.graph = problem, lattice, problem.graph
        self.members = self._ladder.members

    def sequence(self, member: int) -> np.ndarray:
        """The last stage in which each edge is alive."""
        return self._ladder.sequence(member)

    def decisions(self, syndrome: np.ndarray) -> list[np.ndarray]:
        """The first member's hard decision on every edge, after each stage."""
        packed = np.packbits(syndrome[None], axis=1, bitorder="little")
        found = self._ladder.decisions(self._problem.reader.read(packed), self._problem.table[None])
        return [unpack(bits, self.graph.num_variables)[0] for bits in found]
