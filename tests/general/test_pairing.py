import numpy as np
import pymatching
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sinter_dilution._general.pairing.bounds import edge_floors, lightest_string
from support import all_bits, capacity, class_probabilities, fault_matrices, memory, problem_of

from sinter_dilution import Dilution
from sinter_dilution._candidates import Pool
from sinter_dilution._general.pairing import Pairing, pair
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.wiring import NAT

BIT_FLIPS = {
    layout: fault_matrices(capacity(8, 0.1, layout=layout, noise="x"))[1].T
    for layout in ("rotated", "toric")
}


@kernel
def count_open(pairer, syndromes, pool, shots):
    return len(pair(pairer, syndromes, pool, shots))


@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
def test_a_settled_shot_has_the_likeliest_class_by_about_the_promised_gap(layout):
    dem = (
        capacity(3, 0.002, layout=layout)
        if layout == "unrotated"
        else capacity(4, 0.002, layout=layout)
    )
    problem, table, count = problem_of(dem), class_probabilities(dem), 2**dem.num_detectors
    wiring, events = (
        problem.wiring,
        np.packbits(all_bits(dem.num_detectors), axis=1, bitorder="little"),
    )
    pool = Pool.of_size(count, wiring.num_variables, wiring.num_detectors)
    syndromes, shots = problem.reader.read(events), np.arange(count)
    pairing = Pairing(wiring, problem.table, 5, problem.lattice.holes)
    pairer = pairing.starter(syndromes, pool, 20, proves=False, thorough=False)
    left = count_open(pairer, syndromes, pool, shots)
    settled = np.setdiff1d(np.arange(count), shots[:left])
    assert len(settled) > 10
    chosen = table[pool.lightest_labels(count)[settled], settled]
    assert (chosen / table[:, settled].sum(axis=0) > 0.95).all()


def test_pairing_is_left_out_where_it_can_prove_nothing():
    for dem, useful in [
        (memory(5, 0.001), True),
        (memory(9, 0.01), False),
        (capacity(5, 0.001, layout="toric"), True),
        (capacity(3, 0.2, layout="toric"), False),
    ]:
        problem = problem_of(dem)
        assert (Pairing.if_useful(problem.wiring, problem.table, 5) is not None) == useful


@pytest.mark.parametrize("layout", ["unrotated", "toric"])
def test_the_lightest_string_or_loop_is_as_long_as_stims(layout):
    dem = capacity(6, 0.001, layout=layout, noise="x")
    problem = problem_of(dem)
    found = lightest_string(problem.wiring, edge_floors(problem.wiring, problem.table))
    assert found / NAT == pytest.approx(len(dem.shortest_graphlike_error()) * np.log(999), rel=1e-3)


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
