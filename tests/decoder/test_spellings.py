"""A model that is written another way gives about the same errors."""

import functools

import numpy as np
import pytest
import scipy.sparse
from small import model_from
from support import (
    assert_explains,
    capacity,
    fault_matrices,
    memory,
    mistakes,
    problem_of,
    whole_model,
)

from sinter_dilution import Dilution, code_capacity_circuit

MODELS = {
    "rotated": lambda: capacity(7, 0.12, layout="rotated"),
    "toric": lambda: capacity(6, 0.1, layout="toric"),
    "colour": lambda: whole_model(code_capacity_circuit(distance=7, p=0.09, layout="colour")),
    "memory": lambda: memory(3, 0.008),
    "long repetition": lambda: memory(15, 0.035, rounds=90, task="repetition_code:memory"),
}
SHORT = list(MODELS)[:4]


@functools.cache
def matrices(name):
    rates, checks, flips = fault_matrices(MODELS[name]())
    return checks.T, flips.T, rates


def shots_of(checks, flips, priors, seed=1):
    errors = scipy.sparse.csr_array(np.random.default_rng(seed).random(priors.shape) < priors)
    return ((errors @ scipy.sparse.csr_array(m.T)).toarray() % 2 for m in (checks, flips))


def assert_about_as_few(errors, reference):
    assert reference >= 20
    assert errors <= reference + 1.5 * np.sqrt(reference)


@pytest.mark.parametrize("name", MODELS)
def test_with_other_orders_and_detectors_added_to_observables(name):
    (checks, flips, rates), rng = matrices(name), np.random.default_rng(2)
    events, actual = shots_of(checks, flips, np.broadcast_to(rates, (1500, len(rates))))
    reference = mistakes(Dilution(model_from(checks, flips, rates)).decode_batch(events), actual)
    added = (rng.random((len(flips), len(checks))) < 0.5).astype(np.uint8)
    rows, columns = rng.permutation(len(checks)), rng.permutation(len(rates))
    flips = flips ^ (added @ scipy.sparse.csr_array(checks) % 2)
    decoder = Dilution(model_from(checks[rows][:, columns], flips[:, columns], rates[columns]))
    found = decoder.decode_batch(events[:, rows])
    assert_about_as_few(mistakes(found, actual ^ (events @ added.T % 2)), reference)


@pytest.mark.parametrize("length", [600, 3000])
def test_a_long_string_is_never_cut_into_windows(length):
    checks = np.eye(length, length + 1, dtype=np.uint8) + np.eye(length, length + 1, 1, np.uint8)
    # Every third bit flips the observable, but the only logical string is still the whole chain.
    flips = np.arange(length + 1)[None] % 3 == 0
    assert "windows" not in Dilution(checks, faults_matrix=flips).describe()


@pytest.mark.parametrize("compiled", [1e-12, 0.4])
@pytest.mark.parametrize("name", SHORT)
def test_with_priors_in_place_of_compiled_rates(name, compiled):
    checks, flips, rates = matrices(name)
    priors = np.broadcast_to(rates, (2000, len(rates)))
    events, actual = shots_of(checks, flips, priors)
    usual, gaps = Dilution(MODELS[name]()).decode_batch(events, return_gaps=True)
    decoder = Dilution(model_from(checks, flips, rates * 0 + compiled))
    found, own_gaps = decoder.decode_batch(events, priors=priors, return_gaps=True)
    assert_about_as_few(mistakes(found, actual), mistakes(usual, actual))
    assert np.median(own_gaps) == pytest.approx(np.median(gaps), rel=0.15)


@pytest.mark.parametrize("name", SHORT)
def test_erasures_as_priors_are_solved_exactly(name):
    (checks, flips, rates), rng = matrices(name), np.random.default_rng(3)
    priors = 0.5 * (rng.random((1500, len(rates))) < min(7 * rates.mean(), 0.22))
    events, actual = shots_of(checks, flips, priors)
    decoder = Dilution(MODELS[name]())
    result = decoder.decode_detailed(events, priors=priors)
    assert_explains(decoder, result, events)
    # Erased faults weigh nothing, so a shot is either certain or a toss of a coin.
    wrong = (result.predictions != actual).any(axis=1)
    assert (result.weight < 0.01).all()
    assert wrong.sum() >= 3
    assert (result.gap[wrong] < 1).all()
    assert np.mean(result.gap > 12) > 0.5


def test_a_shot_with_priors_depends_on_no_other_shot():
    (checks, flips, rates), rng = matrices("rotated"), np.random.default_rng(4)
    priors = rates * rng.choice([1e-4, 0.1, 1, 3], (200, 1))
    priors[::3] *= rng.random(priors[::3].shape) < 0.5
    (events, _), decoder = shots_of(checks, flips, priors), Dilution(MODELS["rotated"]())
    batch = decoder.decode_detailed(events, priors=priors, threads=2)
    assert_explains(decoder, batch, events)
    for k in range(0, 200, 7):
        alone = decoder.decode_detailed(events[k], priors=priors[k])
        assert (alone.correction == batch.correction[k]).all()
        assert (alone.weight, alone.gap) == pytest.approx((batch.weight[k], batch.gap[k]))


def test_a_fault_compiled_at_zero_counts_once_a_prior_allows_it():
    checks, flips, rates = matrices("rotated")
    graph = problem_of(MODELS["rotated"]()).graph
    ys = graph.fault_terms >= graph.num_variables
    decoder = Dilution(model_from(checks, flips, rates * ~ys))
    priors = np.broadcast_to(0.05 * ys, (300, len(ys)))
    events, actual = shots_of(checks, flips, priors)
    assert mistakes(decoder.decode_batch(events, priors=priors), actual) == 0


def test_noise_of_mostly_ys_is_decoded_better_than_depolarizing_noise():
    checks, flips, rates = matrices("rotated")
    graph = problem_of(MODELS["rotated"]()).graph
    errors = []
    for noise in (rates, np.where(graph.fault_terms >= graph.num_variables, 0.12, 0.001)):
        events, actual = shots_of(checks, flips, np.broadcast_to(noise, (3000, len(noise))))
        decoder = Dilution(model_from(checks, flips, noise))
        errors.append(mistakes(decoder.decode_batch(events), actual))
        assert decoder._compiled.stages().lattice.distances == (7, 7)
    assert errors[1] < errors[0] / 4
