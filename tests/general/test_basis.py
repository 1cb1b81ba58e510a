import dataclasses
import itertools

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import effort_of, whole_window

from sinter_dilution import Dilution
from sinter_dilution._general.basis import build_searcher, cycles, rank_block, sparse
from sinter_dilution._general.basis.dilution import dilute
from sinter_dilution._general.basis.entropy import free_weight
from sinter_dilution._general.basis.reference import basis_in_order, descended
from sinter_dilution._graph.wiring import NAT, make_wiring
from sinter_dilution._ladder import build_pool
from sinter_dilution._lanes.bits import bit_sets, empty_sets, unpack
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._lanes.vectors import vector_rows
from sinter_dilution._model.sparse import NO_ROWS, Matrix, Rows, indices

VARIABLES = 60
EFFORT = dataclasses.replace(effort_of("dilution"), belief_limit=2.0, per_event=VARIABLES)
SHAPES = st.sampled_from([(2, "forest"), (2, "dense"), (5, "dense"), (2, "sparse"), (5, "sparse")])


@kernel
def choose_basis(searcher, effort, beliefs):
    rank_block(searcher, effort, beliefs, 1)
    dilute(searcher, effort, beliefs, 0, 0, False)


@kernel
def run_descent(searcher, keeps):
    pool = searcher.pool
    return cycles.descend(pool.wiring, pool.tables[0], searcher.cycles, pool.covers, keeps)


@kernel
def find_free_weight(searcher, correction, order):
    return free_weight(searcher, 0, correction, order)


def mask(bits):
    return sum(1 << int(k) for k in np.flatnonzero(bits))


def random_columns(rng, most):
    """The detectors lie far apart, so that sums span several chunks."""
    places, columns = rng.permutation(700)[:25], np.zeros((VARIABLES, 700), np.uint8)
    for column in columns:
        column[rng.permutation(places)[: rng.integers(1, most + 1)]] = 1
    return columns


def searcher_of(columns, labels, weights, way):
    count, detectors = columns.shape
    partners = Rows(np.zeros(count + 1, np.int32), np.zeros(0, np.int32))
    wiring = make_wiring(
        Matrix(columns), partners, np.zeros((0, 2), int), labels, edges=way == "forest"
    )
    pool = build_pool(wiring, np.tile(weights, (1, 2)), empty_sets(1, count))
    window, syndromes, matters = (
        whole_window(wiring),
        empty_sets(1, detectors),
        np.ones(count, bool),
    )
    firing = NO_ROWS if way == "sparse" else None
    return build_searcher(window, pool, syndromes, matters, Scratch(), firing)


def solve_in_order(searcher, order, syndrome):
    beliefs = vector_rows(VARIABLES, np.int16)
    beliefs[order, 0] = 8 * np.arange(VARIABLES) - 256
    searcher.syndromes[:], searcher.cycles.correction[:] = bit_sets(syndrome[None] > 0), 0
    choose_basis(searcher, EFFORT, beliefs)


def correction_of(searcher):
    return set(np.flatnonzero(unpack(searcher.cycles.correction[None], VARIABLES)).tolist())


@settings(max_examples=60)
@given(st.integers(0, 10**6), SHAPES)
def test_forest_and_elimination_give_the_plain_references_solution_and_cycles(seed, shape):
    rng, (most, way) = np.random.default_rng(seed), shape
    columns, labels = random_columns(rng, most), rng.integers(4, size=VARIABLES)
    searcher = searcher_of(columns, labels, np.ones(VARIABLES, np.int64), way)
    work = searcher.cycles
    for _ in range(2):
        order, syndrome = rng.permutation(VARIABLES), rng.integers(2, size=VARIABLES) @ columns % 2
        solve_in_order(searcher, order, syndrome)
        solution, expected = basis_in_order([*map(mask, columns)], order.tolist(), mask(syndrome))
        assert correction_of(searcher) == solution
        found = work.cycles[: work.sizes[cycles.COUNT]]
        assert [set(work.items[start:end]) for start, end in found[:, :2]] == expected
        sums = [np.bitwise_xor.reduce(labels[list(cycle)]) for cycle in expected]
        assert found[:, cycles.LABEL].tolist() == sums


@settings(max_examples=60)
@given(st.integers(0, 10**6), SHAPES, st.booleans())
def test_descent_ends_where_the_plain_simplex_method_does(seed, shape, keeps):
    rng, (most, way) = np.random.default_rng(seed), shape
    columns, labels = random_columns(rng, most), rng.integers(8, size=VARIABLES) // 7
    weights, order = rng.permutation(10**5)[:VARIABLES] + 1, rng.permutation(VARIABLES)
    searcher = searcher_of(columns, labels, weights, way)
    syndrome = rng.integers(2, size=VARIABLES) @ columns % 2
    solve_in_order(searcher, order, syndrome)
    start, loops = basis_in_order([*map(mask, columns)], order.tolist(), mask(syndrome))
    owners = [max(loop, key=order.tolist().index) for loop in loops]
    plain = descended(start, dict(zip(owners, loops, strict=True)), weights, labels * keeps)
    change = run_descent(searcher, keeps)
    assert correction_of(searcher) == plain
    assert change == weights[list(plain)].sum() - weights[list(start)].sum()


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(["forest", "dense", "sparse"]))
def test_the_entropy_of_separate_loops_is_the_log_of_their_whole_sum(seed, way):
    # Four triangles, which share no edge and so are independent.
    rng, columns = np.random.default_rng(seed), np.zeros((12, 12), np.uint8)
    for edge in range(12):
        columns[edge, [edge, edge // 3 * 3 + (edge + 1) % 3]] = 1
    weights, flips = rng.integers(NAT // 4, 2 * NAT - 1, 12), rng.random(12) < 0.5
    searcher = searcher_of(columns, np.zeros(12, np.int64), weights, way)
    found = find_free_weight(searcher, indices(np.flatnonzero(flips)), indices(rng.permutation(12)))
    choices = np.repeat(list(itertools.product([False, True], repeat=4)), 3, axis=1)
    nats = ((choices ^ flips) @ weights - flips @ weights) / NAT
    entropy = np.log(np.exp(nats.min() - nats).sum())
    assert found == pytest.approx(entropy - nats.min())
    assert not searcher.cycles.correction.any()


def test_a_hypergraph_too_large_for_whole_bit_sets_is_decoded():
    rng, checks = np.random.default_rng(0), 40_000
    rows, columns = rng.integers(checks, size=8 * checks), np.repeat(np.arange(2 * checks), 4)
    matrix = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns))) > 0
    flips = rng.random((3, 2 * checks)) < 0.01
    found = Dilution(matrix).decode_batch(flips.astype(int) @ matrix.T % 2)
    assert (found == flips).all()


def test_sums_that_have_no_room_are_refused(monkeypatch):
    monkeypatch.setattr(sparse, "MOST_WORDS", 64)
    rng = np.random.default_rng(0)
    columns = random_columns(rng, 5)
    searcher = searcher_of(columns, np.zeros(VARIABLES, int), np.ones(VARIABLES, int), "sparse")
    with pytest.raises(ValueError, match="clusters that elimination can hold"):
        solve_in_order(searcher, np.arange(VARIABLES), columns.sum(axis=0) % 2)
