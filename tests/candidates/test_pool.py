import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import memory, problem_of, sample

from sinter_dilution import Dilution
from sinter_dilution._candidates import CLASSES, Pool, merge, weigh
from sinter_dilution._candidates.reference import odds_of
from sinter_dilution._lanes.bits import bit_sets, unpack
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.sparse import Matrix
from sinter_dilution._model.weights import Terms, weight_tables
from sinter_dilution._model.wiring import NAT, build_wiring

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
    tables, _ = weight_tables(placed, weights[None], keep_odds=False)
    flipped = rng.random((10, 7)) < 0.7
    faults = dict(zip(map(frozenset, terms), np.exp(-weights), strict=True))
    plain = [-np.log(odds_of(frozenset(np.flatnonzero(row)), faults)) for row in flipped]
    assert weigh(wiring, tables, bit_sets(flipped)) == pytest.approx(plain, abs=0.01)


@kernel
def merge_all(wiring, table, pool, candidates):
    for shot in range(len(candidates)):
        merge(wiring, table, pool, shot, candidates[shot], False, 20 * NAT)


def test_merging_two_corrections_gives_one_no_heavier_than_either_and_often_lighter():
    dem = memory(25, 0.08, task="repetition_code:memory")
    problem, (events, _) = problem_of(dem), sample(dem, 200)
    wiring, tables = problem.wiring, problem.usual.tables
    found = [Dilution(dem, members=1, iterations=n).decode_detailed(events) for n in (1, 2)]
    pool = Pool.of_size(200, wiring.num_variables, wiring.num_detectors)
    pool.weights[:] = 2**60
    for result in found:
        merge_all(wiring, problem.table, pool, bit_sets(result.correction > 0))
    merged = unpack(pool.bits[: 200 * CLASSES : CLASSES], wiring.num_variables)
    assert (merged @ problem.columns.detectors % 2 == events).all()
    gains = np.minimum(found[0].weight, found[1].weight) - weigh(
        wiring, tables, pool.bits[: 200 * CLASSES : CLASSES]
    )
    assert np.mean(gains > -0.01) > 0.95
    assert np.mean(gains > 0.5) > 0.05
