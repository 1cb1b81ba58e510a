"""Sums the logical classes of a batch of shots."""

import functools

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._lanes.bits import fill, words
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import step
from sinter_dilution._lanes.records import Fixed, Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import vector_rows
from sinter_dilution._model.sparse import indices
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice
from sinter_dilution._planar.lattice.qubits import Channels
from sinter_dilution._planar.likelihood.network.contraction import (
    LEAST_ODDS,
    Halves,
    Qubits,
    Work,
    meet,
    prepare,
    sweep_halves,
)
from sinter_dilution._planar.likelihood.network.gates import Shape, build_offsets
from sinter_dilution._planar.likelihood.network.one_shot import OneShotShape
from sinter_dilution._planar.likelihood.network.program import GaugeGraph, Program, build_program

#: This many sweeps of sum-product set the gauge.
SWEEPS = 5
#: From this rank on, the gauge is the square root of the messages' odds.
ROOT_FROM = 3


class Plan(Record):
    """Says how to sum some classes at one rank."""

    qubits: Qubits
    program: Program
    work: Work
    sweep: Call
    rank: int
    runs: int


@functools.cache
def _shapes(rank: int, kinds: int, one_shot: bool) -> tuple[Record, Record]:
    """Returns the shapes that move an X and a Z spin. With one kind of flip, Z spins are 0."""
    fixed, offsets = Fixed(rank), build_offsets(rank)
    if one_shot and kinds == 2:
        return (OneShotShape(fixed, Fixed(2), offsets),) * 2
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
        self._checks, self._count = GaugeGraph(lattice), graph.num_variables
        # Of two qubits that share an edge, the first carries its flip.
        carriers = np.full(lattice.qubit_edges.size, self._count)
        edges, firsts = np.unique(lattice.qubit_edges, return_index=True)
        carriers[firsts[edges != ABSENT]] = edges[edges != ABSENT]
        others = self._checks.others.ravel()
        self._qubits = Qubits(indices(carriers.reshape(-1, 2)), others, lattice.kinds)
        self._programs: dict[int, Program] = {}
        self._scratch = Scratch()

    def channels(self, terms: np.ndarray) -> np.ndarray:
        """Turns the odds of a graph's terms into the channels that `sum_classes` takes."""
        odds = np.clip(self._channels.odds(terms), LEAST_ODDS, 1 / LEAST_ODDS)
        return np.ascontiguousarray(odds.reshape(len(terms), -1), np.float32)

    def plan(self, rank: int, wanted: int, *, one_shot: bool) -> Plan:
        """Plans the sums. `wanted` is 1 or 2 for that class and class 0, or 3 for all four."""
        program, kinds = self._program(wanted), self._lattice.kinds
        work = self._scratch.get(
            _build_work, self._count, len(self._qubits.edges), len(program.flips), rank
        )
        halves = Halves(*_shapes(rank, kinds, one_shot), program, work, rank >= ROOT_FROM)
        runs = 1 + (wanted == 3 and kinds == 2)
        return Plan(self._qubits, program, work, Call.of(sweep_halves, halves), rank, runs)

    def _program(self, wanted: int) -> Program:
        end_kind = int(wanted > 1 and self._lattice.kinds == 2)
        if end_kind not in self._programs:
            self._programs[end_kind] = build_program(self._lattice, self._checks, end_kind)
        return self._programs[end_kind]


@step
def sum_classes(
    plan: Plan, channels: np.ndarray, bits: np.ndarray, rows: np.ndarray, logs: np.ndarray
) -> None:
    """Writes the log of each class's probability over the correction's, for one block of shots.

    It is −∞ for a sum that was lost to truncation, and 0 for one that was not wanted.

    Args:
        channels: One row for all shots, or one for each.
        bits, rows: Bit sets, and the one that is each shot's correction.
    """
    for lane in range(len(rows)):
        fill(logs[lane], 0)
    prepare(plan.qubits, plan.work, channels, bits, rows, SWEEPS)
    for lower in range(plan.runs):
        call(plan.sweep, lower, 0)
        meet(plan.program, plan.work, plan.rank, lower, logs[: len(rows)])
