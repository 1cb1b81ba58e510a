"""The beliefs of one graph, as the search asks for them."""

import functools

import numpy as np

from sinter_dilution._general.beliefs.alone import Alone, build_alone, run_alone
from sinter_dilution._general.beliefs.distances import measure_distances
from sinter_dilution._general.beliefs.minsum import (
    FACTORS,
    ONE,
    UNITS,
    Block,
    Checks,
    Member,
    build_block,
    run_sweeps,
    scale_weights,
)
from sinter_dilution._lanes.bits import copy, to_masks
from sinter_dilution._lanes.calls import Call, Series, call, item
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import LANES, vector_rows
from sinter_dilution._model.sparse import Matrix, matrix_of, rows_of
from sinter_dilution._model.wiring import NAT, Wiring

#: The largest message on a graph, where a belief holds its prior and two of them. On a hypergraph
#: a belief may saturate, which smaller messages make harmless.
LOUDEST = 44
LOUDEST_ON_HYPERGRAPH = 28
#: In the place of a member, this makes a belief a length of path and not a log-likelihood ratio.
DISTANCES = -1


class Sweeper(Record):
    """What `find_beliefs` needs for some syndromes."""

    run: Call  # takes a number of `shots`, and a member
    shots: np.ndarray
    beliefs: np.ndarray


class _Blocks(Record):
    wiring: Wiring
    checks: Checks
    members: Series
    block: Block
    weights: np.ndarray  # int8. If it has lanes, they are filled from the tables.
    tables: np.ndarray
    syndromes: np.ndarray
    shots: np.ndarray


class _Single(Record):
    alone: Alone
    members: Series
    syndrome: np.ndarray
    blocks: Sweeper  # for distances, which few shots need


class Beliefs:
    """Sweeps one graph.

    Args:
        typical: The weight in nats that becomes `TYPICAL_UNITS` in a belief.
    """

    def __init__(self, wiring: Wiring, table: np.ndarray, typical: float, scratch: Scratch) -> None:
        self._wiring, self._scratch, rows = wiring, scratch, wiring.detectors
        variables = rows_of(Matrix(matrix_of(rows.starts, rows.values, wiring.num_detectors).T))
        loudest = LOUDEST if wiring.has_only_edges else LOUDEST_ON_HYPERGRAPH
        self._checks = Checks(variables, loudest, UNITS / (typical * NAT))
        sizes = wiring.num_variables, wiring.num_detectors, len(rows.values)
        self._sizes = tuple(map(rounded, sizes))
        self._table, self._weights = table, np.zeros(len(table), np.int8)
        _scale_table(wiring, self._checks, table[None], np.zeros(1, np.int64), self._weights)

    @staticmethod
    @functools.lru_cache(2048)
    def member(index: int, seed: int, sweeps: int, scaling: float, spread: float) -> Member:
        """Each member after the first has its own factor on each prior, of log-normal `spread`."""
        noise = np.random.default_rng([seed, index]).normal(0, spread, FACTORS * bool(index))
        factors = np.minimum(np.exp(noise) * ONE, 2**15 - 1).astype(np.int16)
        return Member(factors, sweeps, int(scaling * ONE), index % 2)

    def sweeper(
        self, members: Series, syndromes: np.ndarray, own: np.ndarray | None, *, alone: bool
    ) -> Sweeper:
        """With `alone`, the kernel suits one shot, which gets the same beliefs sooner.

        Args:
            own: The shots' own tables of weights, if they have any.
        """
        wiring, checks, shots = self._wiring, self._checks, np.zeros(LANES, np.int64)
        block, weights = self._scratch.get(build_block, *self._sizes), self._weights
        if own is not None:
            weights = self._scratch.get(vector_rows, rounded(len(weights)), np.int8)
        tables = self._table[None] if own is None else own
        job = _Blocks(wiring, checks, members, block, weights, tables, syndromes, shots)
        blocks = Sweeper(Call.of(_sweep_block, job), shots, block.means)
        if not alone:
            return blocks
        single = _Single(build_alone(wiring, checks, weights), members, syndromes[0], blocks)
        return Sweeper(Call.of(_sweep_single, single), shots, single.alone.means)


@kernel
def _scale_table(
    wiring: Wiring, checks: Checks, tables: np.ndarray, shots: np.ndarray, scaled: np.ndarray
) -> None:
    scale_weights(wiring, checks, tables, shots, scaled)


@kernel
def _sweep_block(job: _Blocks, count: int, member: int) -> int:
    wiring, block, shots = job.wiring, job.block, job.shots[:count]
    if job.weights.ndim == 2:
        scale_weights(wiring, job.checks, job.tables, shots, job.weights)
    to_masks(job.syndromes, shots, block.syndrome[: (wiring.num_detectors + 63) & -64], block.tile)
    if member == DISTANCES:
        measure_distances(wiring, job.weights, block)
    else:
        run_sweeps(wiring, job.checks, item(job.members, member), job.weights, block)
    return 0


@kernel
def _sweep_single(job: _Single, count: int, member: int) -> int:
    if member == DISTANCES:
        call(job.blocks.run, count, member)
        for variable in range(len(job.alone.wiring.labels)):
            job.alone.means[variable, 0] = job.blocks.beliefs[variable, 0]
    else:
        run_alone(job.alone, item(job.members, member), job.syndrome)
    return 0


@inlined
def find_beliefs(sweeper: Sweeper, shots: np.ndarray, member: int) -> np.ndarray:
    """The beliefs (variables, lanes) of one block of shots, averaged over a member's sweeps."""
    copy(shots, sweeper.shots)
    call(sweeper.run, len(shots), member)
    return sweeper.beliefs
