"""Memories with poor parts, whose edges weigh next to nothing."""

import numpy as np
import pytest
import scipy.sparse
from small import model_from
from support import (
    assert_no_worse,
    correlated_matching,
    fault_matrices,
    memory,
    memory_circuit,
    mistakes,
    model_of,
    sample,
)

from circuits import with_poor_parts
from sinter_dilution import Dilution

REPETITION = "repetition_code:memory"

MEMORIES = {
    "poor ancillas": lambda: with_poor_parts(
        memory_circuit(7, 0.003, rounds=50), ancillas=(8, 0.25)
    ),
    "poor readout": lambda: with_poor_parts(
        memory_circuit(5, 0.0006, rounds=80), ancillas=(24, 0.2)
    ),
    "random readout": lambda: with_poor_parts(
        memory_circuit(5, 0.001, rounds=15), ancillas=(24, 0.5)
    ),
    "repetition": lambda: with_poor_parts(
        memory_circuit(9, 0.004, rounds=100, task=REPETITION), ancillas=(4, 0.4)
    ),
}


@pytest.mark.parametrize("name", MEMORIES)
def test_no_more_errors_than_correlated_matching(name):
    dem = model_of(MEMORIES[name]())
    events, flips = sample(dem, 3000)
    theirs = correlated_matching(dem, events)
    assert mistakes(theirs, flips) > 15
    assert_no_worse(Dilution(dem).decode_batch(events), theirs, flips)


@pytest.mark.parametrize("seed", range(12))
def test_no_more_errors_with_any_mix_of_poor_parts(seed):
    rng = np.random.default_rng(seed)
    circuit, ancillas = (
        (memory_circuit(5, 0.002, rounds=30), 24),
        (memory_circuit(9, 0.01, rounds=60, task=REPETITION), 8),
    )[seed % 2]
    parts = {
        name: (rng.integers(most + 1), rng.choice([0.1, 0.3, 0.45, 0.5]))
        for name, most in {"ancillas": ancillas, "qubits": 2, "couplers": 2, "burst": 6}.items()
    }
    dem = model_of(with_poor_parts(circuit, seed, **parts))
    events, flips = sample(dem, 1000)
    assert_no_worse(Dilution(dem).decode_batch(events), correlated_matching(dem, events), flips)


def with_lost_ancilla(dem, site, rounds):
    """Whether each fault misreads one ancilla in these rounds, and the model's matrices."""
    rates, checks, flips = fault_matrices(dem)
    places = np.array(list(dem.get_detector_coordinates().values()))
    is_there = (places[:, :-1] == site).all(axis=1) & np.isin(places[:, -1], rounds)
    return (checks.sum(axis=1) == 2) & (checks[:, is_there].sum(axis=1) == 2), rates, checks, flips


def test_priors_that_lose_an_ancilla_for_a_while_cost_no_more_than_a_model_that_does():
    dem = memory(5, 0.001, rounds=60)
    is_lost, rates, checks, flips = with_lost_ancilla(dem, (4, 4), range(15, 45))
    true = model_from(checks.T, flips.T, np.where(is_lost, 0.5, rates))
    events, actual = sample(true, 600)
    decoder, priors = Dilution(dem), scipy.sparse.csr_array(np.tile(is_lost / 2, (600, 1)))
    assert "windows" in decoder.describe()
    assert mistakes(decoder.decode_batch(events, priors=priors), actual) <= 2
    assert mistakes(Dilution(true).decode_batch(events), actual) <= 2


@pytest.mark.parametrize("late_side", [0, 1])
def test_chains_follow_a_lost_ancilla_in_both_directions(late_side):
    # Each event is two edges from the lost ancilla, and five or six from its nearer boundary.
    dem = memory(15, 0.002, rounds=300, task=REPETITION, gates=False)
    is_lost, *_ = with_lost_ancilla(dem, (15,), range(100, 121))
    places = np.array(list(dem.get_detector_coordinates().values()))
    ends = np.array([(11, 100 + 20 * late_side), (19, 120 - 20 * late_side)])
    events = (places[:, None] == ends).all(axis=2).any(axis=1)
    decoder, priors = Dilution(dem), scipy.sparse.csr_array(is_lost[None] / 2)
    assert decoder._compiled.driver.ladder._pairing.most_events > 11 + 20
    assert decoder.decode_batch([events]).tolist() == [[1]]
    assert decoder.decode_batch([events], priors=priors).tolist() == [[0]]


def test_a_string_of_thousands_of_cheap_edges_gets_its_gap():
    count, p = 4001, 0.48
    checks = scipy.sparse.eye_array(count - 1, count) + scipy.sparse.eye_array(
        count - 1, count, k=1
    )
    errors = np.random.default_rng(0).random((100, count)) < p
    decoder = Dilution(checks, error_probabilities=p, faults_matrix=np.eye(1, count))
    found, gaps = decoder.decode_batch((checks @ errors.T).T % 2, return_gaps=True)
    margins = count - 2 * errors.sum(axis=1)
    assert (found[:, 0] == errors[:, 0] ^ (margins < 0)).all()
    assert (gaps <= abs(margins) * np.log(1 / p - 1) + 0.1).all()


@pytest.mark.parametrize("gates", [False, True], ids=["lattice", "graph"])
def test_a_memory_with_no_readout_left_has_no_large_gap(gates):
    # Each qubit's flips add up over the rounds until it is random, yet a rival weighs far more.
    circuit = memory_circuit(9, 0.004, rounds=400, task=REPETITION, gates=gates)
    dem = model_of(with_poor_parts(circuit, ancillas=(8, 0.5)))
    events, flips = sample(dem, 600)
    decoder = Dilution(dem)
    predictions, gaps = decoder.decode_batch(events, return_gaps=True)
    assert ("surface code" in decoder.describe()) != gates
    assert mistakes(predictions, flips) > 200
    assert gaps.max() < 8


def test_priors_that_leave_no_readout_leave_no_large_gap():
    circuit = memory_circuit(9, 0.004, rounds=400, task=REPETITION)
    true = model_of(with_poor_parts(circuit, ancillas=(8, 0.5)))
    rates, checks, flips = fault_matrices(true)
    decoder = Dilution(model_from(checks.T, flips.T, np.minimum(rates, 0.01)))
    priors = np.tile(rates, (100, 1))
    assert decoder.decode_batch(sample(true, 100)[0], priors=priors, return_gaps=True)[1].max() < 8
