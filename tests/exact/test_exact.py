import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    all_bits,
    as_index,
    assert_explains,
    class_probabilities,
    memory,
    random_model,
    subsets,
)

from sinter_dilution import Dilution


@settings(max_examples=60, deadline=None)
@given(
    st.integers(0, 10**6), st.sampled_from(["graph", "coupled", "hypergraph"]), st.integers(0, 3)
)
def test_a_tiny_model_gets_the_classes_and_gaps_of_brute_force(seed, kind, hidden):
    rng = np.random.default_rng(seed)
    dem = random_model(rng, kind, lambda rng: float(10 ** rng.uniform(-4, -0.4)))
    for _ in range(hidden):
        flips = rng.choice(["L0", "L1", "L0 L1"])
        dem += stim.DetectorErrorModel(f"error({rng.uniform(0.01, 0.9)}) {flips}")
    table, decoder = class_probabilities(dem), Dilution(dem)
    possible = table.any(axis=0)
    events, table = all_bits(dem.num_detectors)[possible], table[:, possible]
    table /= table.sum(axis=0)
    result = decoder.decode_detailed(events)
    assert "exact" in decoder.describe()
    assert_explains(decoder, result, events)
    chosen = table[as_index(result.predictions), range(len(events))]
    # A detector that looks like a herald is conditioned on, which is exact to 0.1%.
    np.testing.assert_allclose(chosen, table.max(axis=0), rtol=3e-3)
    np.testing.assert_allclose(chosen * np.exp(-result.gap), np.sort(table, axis=0)[-2], rtol=6e-3)
    np.testing.assert_allclose(result.class_probabilities, table.T, atol=3e-3)


def test_a_fault_that_fires_nothing_can_decide_the_class():
    dem = stim.DetectorErrorModel(
        "error(0.4) D0\nerror(0.35) D0 L0 L1\nerror(0.3) D0 L0\nerror(0.45) L1"
    )
    decoder, (*_, second, first) = Dilution(dem), np.sort(class_probabilities(dem)[:, 1])
    result = decoder.decode_detailed([[1]])
    assert_explains(decoder, result, [[1]])
    assert result.predictions.tolist() == [[1, 1]]
    assert result.gap == pytest.approx(np.log(first / second))


def test_equal_faults_that_fire_nothing_cap_a_large_models_gap_together():
    dem = memory(5, 0.001) + stim.DetectorErrorModel("error(0.1) L0\n" * 5)
    flipped = (1 - 0.8**5) / 2
    gap = Dilution(dem).decode_detailed(np.zeros(dem.num_detectors, bool)).gap
    assert gap == pytest.approx(np.log((1 - flipped) / flipped))


def test_a_classical_code_with_more_classes_than_a_table_holds_gets_the_gap_to_its_next_error():
    # The shortened Hamming code [21,16,3] has 2^16 classes for each syndrome.
    checks, p = all_bits(5)[1:22].T, np.random.default_rng(0).uniform(0.01, 0.03, 21)
    decoder = Dilution(checks, error_probabilities=p, faults_matrix=np.eye(21))
    errors = subsets(21, 3)
    weights, syndromes = errors @ np.log(1 / p - 1), as_index(errors @ checks.T % 2)
    lightest = np.array([np.sort(weights[syndromes == k])[:2] for k in range(1, 22)])
    found, gaps = decoder.decode_batch(checks.T, return_gaps=True)
    assert (found == np.eye(21)).all()
    np.testing.assert_allclose(gaps, lightest[:, 1] - lightest[:, 0], atol=0.002)


@pytest.mark.parametrize("logical", [False, True])
def test_the_golay_code_corrects_every_three_flips(logical):
    checks = np.array(
        [np.roll([1, 1, 1, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1, *[0] * 10], k) for k in range(11)]
    )
    errors = np.zeros((1771, 23), np.uint8)
    np.put_along_axis(errors, np.array(list(itertools.combinations(range(23), 3))), 1, 1)
    flips = np.ones((1, 23), np.uint8) if logical else None
    found = Dilution(checks, error_probabilities=0.01, faults_matrix=flips).decode_batch(
        errors @ checks.T % 2
    )
    assert (found == (errors.sum(axis=1, keepdims=True) % 2 if logical else errors)).all()
