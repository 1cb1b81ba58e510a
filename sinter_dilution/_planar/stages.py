"""A lattice's dilution sequences and one shot's way through them, for pictures and tests."""

import numpy as np

from sinter_dilution._exact.ladder import ExactLadder
from sinter_dilution._lanes.bits import unpack
from sinter_dilution._planar.ladder import PlanarLadder
from sinter_dilution._planar.paper import PaperLadder
from sinter_dilution._problem.problem import Problem


class Stages:
    def __init__(self, problem: Problem, ladder: object) -> None:
        ladder = ladder.search if isinstance(ladder, ExactLadder) else ladder
        if problem.lattice is None or not isinstance(ladder, PaperLadder | PlanarLadder):
            raise ValueError(
                "Expected a model of a planar surface-code patch to draw, but this one has no "
                "lattice. Code-capacity models of the unrotated and rotated codes have one."
            )
        self._problem, self._ladder = problem, ladder
        self.lattice, self.graph, self.members = problem.lattice, problem.graph, ladder.members

    def sequence(self, member: int) -> np.ndarray:
        """The last stage in which each edge is alive."""
        return self._ladder.sequence(member)

    def decisions(self, syndrome: np.ndarray) -> list[np.ndarray]:
        """The first member's hard decision on every edge, after each stage."""
        syndromes = self._problem.reader.read(
            np.packbits(syndrome[None], axis=1, bitorder="little")
        )
        found = self._ladder.decisions(syndromes, self._problem.table[None])
        return [unpack(bits, self.graph.num_variables)[0] for bits in found]
