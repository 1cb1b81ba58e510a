import numpy as np
import pymatching
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph
from support import (
    all_bits,
    as_index,
    capacity,
    class_probabilities,
    fault_matrices,
    memory,
    problem_of,
    sample,
)

from sinter_dilution import Dilution
from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._model.sparse import adjacency
from sinter_dilution._pairing.distances import FAR, distances_from

BIT_FLIPS = {
    layout: fault_matrices(capacity(8, 0.1, layout=layout, noise="x"))[1].T
    for layout in ("rotated", "toric")
}
MEMORY = problem_of(memory(5, 0.001))


def pairing_of(decoder):
    return decoder._compiled.driver.ladder._pairing


@pytest.mark.parametrize(("layout", "distance"), [("unrotated", 3), ("rotated", 4)])
def test_a_settled_shot_has_the_likeliest_class_by_about_the_promised_gap(layout, distance):
    dem = capacity(distance, 0.002, layout=layout)
    table, events = class_probabilities(dem), all_bits(dem.num_detectors)
    # An option asks for the search, where so small a model would be solved exactly.
    decoder = Dilution(dem, stop_gap=5)
    decoder._compiled.driver.ladder._most_events = 20
    result = decoder.decode_detailed(events)
    settled = np.flatnonzero(result.members == 0)
    assert len(settled) > 10
    chosen = table[as_index(result.predictions)[settled], settled]
    assert (chosen / table[:, settled].sum(axis=0) > 0.95).all()


def test_pairing_is_tried_on_the_usual_shot_only_where_it_settles_many():
    for dem, useful in [
        (memory(5, 0.001), True),
        (memory(9, 0.012), False),
        (capacity(5, 0.001, layout="toric"), True),
        (capacity(4, 0.3, layout="toric"), False),
    ]:
        events = np.median(sample(dem, 100)[0].sum(axis=1)) / 2
        assert (pairing_of(Dilution(dem)).most_events > events) == useful


@pytest.mark.parametrize("respelled", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: capacity(7, 0.001, layout="toric", noise="x"),
        lambda: capacity((9, 6), 0.001, layout="toric", noise="x"),
        lambda: memory(7, 0.001, gates=False, task="repetition_code:memory"),
    ],
    ids=["torus", "oblong torus", "repetition"],
)
def test_the_lightest_string_or_loop_is_about_as_long_as_stims(make, respelled):
    dem, rng = make(), np.random.default_rng(0)
    _, detectors, observables = fault_matrices(dem)
    added = rng.random((dem.num_detectors, dem.num_observables)) < 0.5 * respelled
    flips = (observables + detectors @ added) % 2
    rule = pairing_of(Dilution(detectors.T, error_probabilities=0.001, faults_matrix=flips.T))._rule
    edges = rule.terrain.lightest.min() * rule.nats / np.log(999)
    assert edges == pytest.approx(len(dem.shortest_graphlike_error()), rel=0.02)


@given(st.integers(0, 10**6))
def test_distances_are_dijkstras(seed):
    rng, wiring = np.random.default_rng(seed), MEMORY.wiring
    lengths, count = rng.integers(1, 9000, wiring.num_variables), wiring.num_detectors
    near, sources = Neighbours.of(wiring, lengths, lengths > 0), rng.integers(count, size=3)
    inner = wiring.ends[:, 1] < count
    matrix = adjacency(wiring.ends[inner], count + 1, lengths[inner].astype(float))
    expected = csgraph.dijkstra(matrix, indices=sources, min_only=True)
    assert (distances_from(near, lengths, sources) == np.minimum(expected, FAR)).all()


@pytest.mark.parametrize(
    "make",
    [lambda: memory(7, 0.003), lambda: memory(5, 0.002, rounds=60)],
    ids=["short", "in zones"],
)
def test_chains_seldom_promise_more_than_matchings_gap_between_the_classes(make):
    dem = make()
    graph, decoder = pymatching.Matching(dem), Dilution(dem)
    # With the observable as one more detector, matching weighs each class in turn.
    both = pymatching.Matching()
    for a, b, edge in graph.edges():
        assert b is None or not edge["fault_ids"]
        if edge["fault_ids"] or b is not None:
            both.add_edge(a, dem.num_detectors if b is None else b, weight=edge["weight"])
        else:
            both.add_boundary_edge(a, weight=edge["weight"])
    events = sample(dem, 3000)[0]
    result = decoder.decode_detailed(events)
    own, other = (
        both.decode_batch(np.c_[events, result.predictions ^ k], return_weights=True)[1]
        for k in (0, 1)
    )
    settled, ladder = result.members == 0, decoder._compiled.driver.ladder
    rule = pairing_of(decoder)._rule
    promised = ladder.effort.pairing_gap + rule.allowances.min() * rule.nats
    assert settled.mean() > 0.2
    assert np.mean((other - own)[settled] < promised - 0.5) < 0.002


@given(st.integers(0, 10**6), st.sampled_from(["rotated", "toric"]), st.sampled_from([0, 0.3, 0.9]))
def test_a_correction_that_is_proved_the_lightest_weighs_what_matchings_does(seed, layout, spread):
    rng, checks = np.random.default_rng(seed), BIT_FLIPS[layout]
    weights = 3 * rng.uniform(1 - spread, 1 + spread, checks.shape[1])
    events = (rng.random((300, len(weights))) < rng.uniform(0, 0.08, (300, 1))) @ checks.T % 2
    result = Dilution(checks, weights).decode_detailed(events)
    lightest = pymatching.Matching(checks, weights).decode_batch(events) @ weights
    proved = (result.members == 0) & events.any(axis=1)
    assert 30 < proved.sum() < 290
    np.testing.assert_allclose(result.weight[proved], lightest[proved], atol=0.005)
