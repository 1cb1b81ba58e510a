import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph
from support import (
    effort_of,
    in_wirings_order,
    memory,
    problem_of,
    sample,
    whole_model,
    whole_window,
)

from sinter_dilution import code_capacity_circuit
from sinter_dilution._general.beliefs import Beliefs, find_beliefs, reference
from sinter_dilution._general.beliefs.minsum import MAX_MESSAGE, TYPICAL_WEIGHT
from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.scaling import TYPICAL_UNITS
from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, build_wiring
from sinter_dilution._lanes.bits import bit_sets
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import adjacency, matrix_of, matrix_of_padded

TYPICAL = 4.0


@kernel
def sweep(sweeper, count, sweeps, by_distance):
    find_beliefs(sweeper, count, sweeps, by_distance)


def sweeper_of(wiring, table, typical, syndromes, **changes):
    effort = dataclasses.replace(effort_of("dilution"), scaling=0.9, **changes)
    window = whole_window(wiring)
    steps = Beliefs(wiring, window, table, typical, effort)
    sweeper = steps.sweeper(syndromes, Weights(table[None], None), Scratch(), ready=False)
    sweeper.lanes.shots[: len(syndromes)] = range(len(syndromes))
    return sweeper


def swept(dem, sweeps, by_distance=False):
    """The wiring, its table in nats, eight syndromes, and their beliefs in nats."""
    problem = problem_of(dem)
    wiring, syndromes = problem.wiring, in_wirings_order(problem, sample(dem, 8)[0])
    sweeper = sweeper_of(wiring, problem.table, TYPICAL, bit_sets(syndromes))
    sweep(sweeper, 8, sweeps, by_distance)
    found = sweeper.means[: wiring.num_variables, :8].T * (TYPICAL / TYPICAL_UNITS)
    return wiring, problem.table / NAT, syndromes, found


@pytest.mark.parametrize(
    "dem",
    [memory(3, 0.02), whole_model(code_capacity_circuit(distance=5, p=0.08, layout="colour"))],
    ids=["graph", "hypergraph"],
)
def test_the_kernel_follows_the_plain_reference(dem):
    wiring, table, syndromes, found = swept(dem, 3)
    rows, partners, count = wiring.detectors, wiring.partners, wiring.num_variables
    checks = matrix_of(rows.starts, rows.values, wiring.num_detectors).toarray().T
    pairs = zip(np.repeat(np.arange(count), np.diff(partners.starts)), partners.values, strict=True)
    joints = {(a, b): table[a] + table[b] - table[count + k] for k, (a, b) in enumerate(pairs)}
    for syndrome, ours in zip(syndromes, found, strict=True):
        plain = reference.mean_beliefs(
            checks,
            syndrome,
            table[wiring.lone],
            table[wiring.marginals],
            joints,
            sweeps=3,
            scaling=0.9,
            loudest=MAX_MESSAGE * TYPICAL / TYPICAL_WEIGHT,
        )
        # A step of an int8 is a quarter of a nat here, and large beliefs saturate.
        assert abs(ours - plain)[plain < 20].mean() < 0.35


def test_beliefs_by_distance_are_dijkstras():
    wiring, table, syndromes, found = swept(memory(5, 0.002), 1, by_distance=True)
    weights = np.rint(table[wiring.marginals] * TYPICAL_WEIGHT / TYPICAL) * TYPICAL / TYPICAL_WEIGHT
    matrix = adjacency(wiring.ends, wiring.num_detectors + 1, weights)
    for syndrome, ours in zip(syndromes, found, strict=True):
        near = csgraph.dijkstra(matrix, indices=np.flatnonzero([*syndrome, 1]), min_only=True)
        np.testing.assert_allclose(ours, weights + near[wiring.ends].sum(axis=1))


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.floats(0.5, 6), st.integers(0, 2))
def test_one_shot_gets_a_blocks_beliefs_with_faults_of_many_parts(seed, degree, typical, index):
    rng, count = np.random.default_rng(seed), 150
    fired = np.sort(rng.random((count, 40)).argsort()[:, :degree])
    joints = rng.random((90, count)).argsort()[:, :4]
    joints[np.arange(4) >= rng.integers(2, 5, (90, 1))] = -1
    graph = Graph(matrix_of_padded(fired, 40), None, joints, None)
    wiring, joint_of = build_wiring(graph, np.zeros(count, np.int64))
    lone = rng.uniform(1, 12, count)
    couplings = np.append(lone, 0)[joints].sum(axis=1) - rng.uniform(1, 12, len(joints))
    table = (NAT * np.concatenate([lone, couplings[joint_of], lone / 2])).astype(np.int64)
    syndromes = bit_sets(rng.random((1, 40)) < 0.2)
    sweeper = sweeper_of(wiring, table, typical, syndromes, spread=0.3)
    # The second lane has the same shot and another member, which must change nothing in the first.
    sweeper.lanes.members[:2] = index, 3 * index
    for lanes in (1, 2):
        sweep(sweeper, lanes, 5, False)
    assert sweeper.column[:count, 0].tolist() == sweeper.means[:count, 0].tolist()
    assert (sweeper.means[:count, 0] != sweeper.means[:count, 1]).any() == (index > 0)
