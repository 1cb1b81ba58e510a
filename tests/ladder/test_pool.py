import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import capacity, memory, problem_of, sample

from sinter_dilution import Dilution
from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.weights import Terms, weights_from
from sinter_dilution._graph.wiring import NAT, build_wiring
from sinter_dilution._ladder import (
    APART,
    CLASSES,
    EMPTY,
    build_pool,
    has_correction,
    merge,
    start_with,
    weigh,
)
from sinter_dilution._ladder.pieces import COUPLED, WHOLE
from sinter_dilution._ladder.reference import odds_of
from sinter_dilution._lanes.bits import bit_sets, empty_sets, set_bits, unpack
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.sparse import Matrix

SETS = [set_ for size in (2, 3) for set_ in itertools.combinations(range(7), size)]


@given(st.integers(0, 10**6))
def test_a_correction_weighs_the_sum_over_its_covers(seed):
    rng = np.random.default_rng(seed)
    terms = [(k,) for k in range(7)] + [SETS[k] for k in rng.permutation(len(SETS))[:9]]
    # These odds are so small that no two faults are likely to cancel.
    weights = np.array([rng.uniform(8, 12) * len(term) + rng.uniform(0, 3) for term in terms])
    weights[7:] = [weights[list(term)].sum() - rng.uniform(-1, 4) for term in terms[7:]]
    joints = np.array([(*term, -1)[:3] for term in terms[7:]], np.int32)
    graph = Graph(Matrix(np.eye(7, dtype=np.uint8)), Matrix((7, 0)), joints, np.arange(16))
    wiring, joint_of = build_wiring(graph, np.zeros(7, np.int64))
    placed = Terms(wiring, graph.fault_terms.astype(np.int32), joint_of, len(graph.joints))
    tables = weights_from(placed, weights).tables
    flipped = rng.random((10, 7)) < 0.7
    faults = dict(zip(map(frozenset, terms), np.exp(-weights), strict=True))
    plain = [-np.log(odds_of(frozenset(np.flatnonzero(row)), faults)) for row in flipped]
    assert weigh(wiring, tables, bit_sets(flipped)) == pytest.approx(plain, abs=0.01)


@kernel
def merge_all(pool, candidates, listed, joining):
    for shot in range(len(candidates)):
        for word in range(candidates.shape[1]):
            candidates[shot, word] ^= pool.corrections[shot, word]
        change = set_bits(candidates[shot], listed)
        if has_correction(pool, shot):
            merge(pool, shot, change, joining, 20 * NAT)
        else:
            start_with(pool, shot, change)


def pool_of(problem, candidates, joining=APART):
    wiring, count = problem.wiring, problem.wiring.num_variables
    pool = build_pool(wiring, problem.usual.tables, empty_sets(len(candidates[0]), count))
    pool.weights[:] = pool.unheld_gaps[:] = EMPTY
    for rows in candidates:
        merge_all(pool, bit_sets(rows > 0), np.zeros(count, np.int32), joining)
    return pool


def test_merging_two_corrections_gives_one_no_heavier_than_either_and_often_lighter():
    dem = memory(25, 0.08, task="repetition_code:memory")
    problem, (events, _) = problem_of(dem), sample(dem, 200)
    found = [Dilution(dem, members=1, iterations=n).decode_detailed(events) for n in (1, 2)]
    merged = pool_of(problem, [result.correction for result in found]).corrections
    flips = unpack(merged, problem.wiring.num_variables)
    assert (flips @ problem.columns.detectors % 2 == events).all()
    lighter = np.minimum(found[0].weight, found[1].weight)
    gains = lighter - weigh(problem.wiring, problem.usual.tables, merged)
    assert np.mean(gains > -0.01) > 0.95
    assert np.mean(gains > 0.5) > 0.05


@pytest.mark.parametrize("joining", [APART, COUPLED, WHOLE])
@pytest.mark.parametrize("room", [1000, 6])
def test_each_rival_is_a_valid_correction_of_the_class_and_weight_that_is_noted(
    joining, room, monkeypatch
):
    monkeypatch.setattr("sinter_dilution._ladder.pool.LONGEST_RIVAL", room)
    dem = capacity(5, 0.15, layout="toric")
    problem, (events, _) = problem_of(dem), sample(dem, 100)
    wiring, tables = problem.wiring, problem.usual.tables
    decoders = [Dilution(dem, members=2, iterations=1, spread=1, seed=k) for k in range(5)]
    candidates = [decoder.decode_detailed(events).correction for decoder in decoders]
    pool = pool_of(problem, candidates, joining)
    shots, slots = np.divmod(held := np.flatnonzero(pool.weights != EMPTY), CLASSES)
    assert np.count_nonzero(slots) > 5
    flips = unpack(pool.corrections, wiring.num_variables)[shots]
    for row, slot in zip(flips, held, strict=True):
        row[pool.changes[slot, : pool.lengths[slot]]] ^= True
    assert (flips @ problem.columns.detectors % 2 == events[shots]).all()
    assert (np.bitwise_xor.reduce(flips * wiring.labels, axis=1) == pool.labels[held]).all()
    assert len({*zip(shots, pool.labels[held], strict=True)}) == len(held)
    first = weigh(wiring, tables, bit_sets(candidates[0] > 0))[shots]
    assert weigh(wiring, tables, bit_sets(flips)) - first == pytest.approx(pool.weights[held] / NAT)
    assert (np.diff(pool.weights.reshape(-1, CLASSES)) >= 0).all()
