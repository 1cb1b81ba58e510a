import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import all_bits, as_index, assert_explains, class_probabilities, random_model

from sinter_dilution import Dilution


@settings(max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["graph", "coupled", "hypergraph"]))
def test_a_tiny_model_gets_the_classes_and_gaps_of_brute_force(seed, kind):
    rng = np.random.default_rng(seed)
    dem = random_model(rng, kind, lambda rng: float(10 ** rng.uniform(-4, -0.4)))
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
    np.testing.assert_allclose(1 / (1 + np.exp(-result.gap)), np.maximum(chosen, 0.5), rtol=3e-3)
    np.testing.assert_allclose(result.class_probabilities, table.T, atol=3e-3)


def test_a_classical_code_with_more_classes_than_a_table_holds_gets_each_errors_own_odds():
    # The shortened Hamming code [21,16,3] has 2^16 classes for each syndrome.
    checks, p = all_bits(5)[1:22].T, 0.03
    decoder = Dilution(checks, error_probabilities=p, faults_matrix=np.eye(21))
    errors = all_bits(21)
    odds = np.bincount(as_index(errors @ checks.T % 2), (p / (1 - p)) ** errors.sum(axis=1))
    found, gaps = decoder.decode_batch(checks.T, return_gaps=True)
    assert (found == np.eye(21)).all()
    np.testing.assert_allclose(gaps, -np.log(odds[1:22] / (p / (1 - p)) - 1))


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
