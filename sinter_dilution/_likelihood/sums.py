"""The class sums of a batch of shots."""

import functools
from collections.abc import Callable

import numpy as np

from sinter_dilution._lanes.bits import words
from sinter_dilution._lanes.records import Fixed
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import REAL_LANES, vector_rows
from sinter_dilution._lattice.lattice import ABSENT, Lattice
from sinter_dilution._lattice.qubits import Channels
from sinter_dilution._likelihood.contraction import (
    LEAST_ODDS,
    Qubits,
    Work,
    meet,
    prepare,
    sweep_halves,
)
from sinter_dilution._likelihood.gates import Shape, build_offsets
from sinter_dilution._likelihood.program import Checks, Program, build_program
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.sparse import indices

#: Sweeps of sum-product that set the gauge.
SWEEPS = 5
#: From this rank on, the gauge is the square root of the messages' odds.
ROOT_FROM = 3


@functools.cache
def _shapes(rank: int, kinds: int) -> tuple[Shape, Shape]:
    """The gates that move an X spin and a Z spin. With one kind of flip, Z spins are always 0."""
    fixed, offsets = Fixed(rank), build_offsets(rank)
    return Shape(fixed, Fixed(2), Fixed(kinds), offsets), Shape(
        fixed, Fixed(kinds), Fixed(2), offsets
    )


def _build_work(edges: int, qubits: int, spins: int, rank: int) -> Work:
    sizes = (
        3 * qubits,
        4 * qubits + 4,
        4 * qubits + 2,
        16 * spins * rank**2,
        spins,
        16,
        8 * rank**2,
        4,
    )
    rows = [vector_rows(size, np.float32) for size in sizes]
    work = Work(np.zeros(64 * words(edges), np.uint32), vector_rows(4, np.int16), *rows)
    work.odds[-4:] = work.messages[-2] = 1
    return work


class ClassSums:
    """Sums the classes of one lattice.

    Classes are numbered from a shot's correction: class k is that correction times logical X if
    bit 0 of k is set, and times logical Z if bit 1 is.
    """

    def __init__(self, graph: Graph, lattice: Lattice) -> None:
        self._lattice, self._channels = lattice, Channels(lattice, graph)
        self._checks, self._count = Checks(lattice), graph.num_variables
        # Of two qubits that share an edge, the first carries its flip.
        carriers = np.full(lattice.qubit_edges.size, self._count)
        edges, firsts = np.unique(lattice.qubit_edges, return_index=True)
        carriers[firsts[edges != ABSENT]] = edges[edges != ABSENT]
        others = self._checks.others.ravel()
        self._qubits = Qubits(indices(carriers.reshape(-1, 2)), others, lattice.kinds)
        self._programs: dict[int, Program] = {}
        self._scratch = Scratch()

    def channels(self, terms: np.ndarray) -> np.ndarray:
        """What `logs` needs of the odds of a graph's terms."""
        odds = np.clip(self._channels.odds(terms), LEAST_ODDS, 1 / LEAST_ODDS)
        return np.ascontiguousarray(odds.reshape(len(terms), -1), np.float32)

    def logs(
        self,
        rank: int,
        wanted: int,
        channels: np.ndarray,
        bits: np.ndarray,
        rows: np.ndarray,
        stopped: Callable[[], bool],
    ) -> np.ndarray:
        """The log of each class's probability over the correction's, as (shots, 4).

        It is −∞ for a sum that was lost to truncation, and 0 for one that was not wanted.

        Args:
            wanted: 1 or 2 to sum that class and class 0, and 3 for all of them at twice the cost.
            channels: One row for all shots, or one for each.
            bits, rows: Bit sets, and the one that is each shot's correction.
        """
        program, (x_gate, z_gate), work, root, runs = self._scratch.get(self._plan, rank, wanted)
        logs = np.zeros((len(rows), 4))
        for first in range(0, len(rows), REAL_LANES):
            if stopped():
                break
            block = slice(first, first + REAL_LANES)
            prepare(
                self._qubits,
                work,
                channels[block] if len(channels) > 1 else channels,
                bits,
                rows[block],
                SWEEPS,
            )
            for lower in range(runs):
                sweep_halves(x_gate, z_gate, program, work, lower, root)
                meet(program, work, rank, lower, logs[block])
        return logs

    def _plan(self, rank: int, wanted: int) -> tuple[Program, tuple[Shape, Shape], Work, int, int]:
        kinds = self._lattice.kinds
        end_kind = int(wanted > 1 and kinds == 2)
        if end_kind not in self._programs:
            self._programs[end_kind] = build_program(self._lattice, self._checks, end_kind)
        program = self._programs[end_kind]
        work = self._scratch.get(
            _build_work, self._count, len(self._qubits.edges), len(program.flips), rank
        )
        return (
            program,
            _shapes(rank, kinds),
            work,
            int(rank >= ROOT_FROM),
            1 + (wanted == 3 and kinds == 2),
        )
