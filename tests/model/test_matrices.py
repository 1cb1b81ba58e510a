import numpy as np
import pymatching
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import all_bits, mistakes

from sinter_dilution import Dilution
from sinter_dilution._circuits.bicycle import bicycle_code
from sinter_dilution._model.channels import independent_faults


def chain(n, *, closed=False):
    return (np.eye(n, dtype=int) + np.roll(np.eye(n, dtype=int), 1, axis=1))[: n - (not closed)]


def product_code(d, *, closed=False):
    """The checks that see X flips and Z flips, and one logical operator for each."""
    h = chain(d, closed=closed)
    m, n = h.shape
    sees_x = np.hstack([np.kron(np.eye(n), h), np.kron(h.T, np.eye(m))]).astype(int)
    sees_z = np.hstack([np.kron(h, np.eye(n)), np.kron(np.eye(m), h.T)]).astype(int)
    logicals = np.zeros((2, 2, sees_x.shape[1]), int)
    logicals[0, 0, : n * n : n] = logicals[1, 1, :n] = 1
    return sees_x, sees_z, logicals.reshape(2, -1)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    "spell", [np.array, np.ndarray.tolist, scipy.sparse.csc_matrix, scipy.sparse.coo_array]
)
def test_one_matrix_gives_corrections_nearly_as_light_as_matchings(closed, spell):
    checks, _, _ = product_code(5, closed=closed)
    rng = np.random.default_rng(0)
    weights = rng.uniform(2, 4, checks.shape[1])
    events = (rng.random((500, len(weights))) < 0.05) @ checks.T % 2
    ours = Dilution.from_check_matrix(spell(checks), weights=weights).decode_batch(events)
    theirs = pymatching.Matching(checks, weights=weights).decode_batch(events)
    assert (ours @ checks.T % 2 == events).all()
    assert np.isclose(ours @ weights, theirs @ weights).mean() > 0.97


@pytest.mark.parametrize("with_logicals", [False, True])
@pytest.mark.parametrize("d", [2, 7])
def test_a_pair_of_matrices_is_decoded_jointly(with_logicals, d):
    sees_x, sees_z, logicals = product_code(d)
    checks = scipy.sparse.block_diag([sees_x, sees_z]).tocsr()
    paulis = np.random.default_rng(0).choice(4, (3000, sees_x.shape[1]), p=[0.88, 0.04, 0.04, 0.04])
    errors = np.hstack([(paulis == 1) | (paulis == 2), paulis >= 2]).astype(np.uint8)
    events, flips = errors @ checks.T % 2, errors @ logicals.T % 2
    decoder = Dilution.from_check_matrix(
        sees_x, sees_z, error_probabilities=0.12, faults_matrix=logicals if with_logicals else None
    )
    ours = decoder.decode_batch(events)
    if not with_logicals:
        assert (ours @ checks.T % 2 == events).all()
        ours = ours @ logicals.T % 2
    if d > 2:
        assert "7 by 7" in decoder.describe()
        theirs = pymatching.Matching(checks, faults_matrix=logicals).decode_batch(events)
        assert mistakes(ours, flips) < 0.6 * mistakes(theirs, flips)


def test_a_pair_takes_pauli_priors_for_erasures():
    sees_x, sees_z, logicals = product_code(5)
    rng = np.random.default_rng(0)
    erased = rng.permuted(np.tile(np.arange(41) < 4, (500, 1)), axis=1)
    errors = (np.tile(erased, 2) & (rng.random((500, 82)) < 0.5)).astype(np.uint8)
    events = errors @ scipy.sparse.block_diag([sees_x, sees_z]).T % 2
    priors = np.repeat(np.where(erased, 0.25, 1e-6)[:, :, None], 3, axis=2)
    decoder = Dilution.from_check_matrix(sees_x, sees_z, faults_matrix=logicals)
    assert mistakes(decoder.decode_batch(events, priors=priors), errors @ logicals.T % 2) == 0


def test_certain_likely_and_equal_columns():
    checks = [[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]]
    decoder = Dilution.from_check_matrix(checks, error_probabilities=[0.01, 0.1, 1, 0.1, 0.8])
    assert decoder.decode([1, 1]).tolist() == [0, 1, 1, 0, 1]
    assert decoder.decode([0, 0]).tolist() == [0, 0, 1, 1, 1]


@given(st.lists(st.floats(0.001, 0.45) | st.floats(0.55, 0.999), min_size=3, max_size=3))
def test_independent_faults_give_back_their_channel(faults):
    def channel(q):
        happened = all_bits(3)
        chances = np.where(happened, q, 1 - np.array(q)).prod(axis=1)
        return np.bincount(np.bitwise_xor.reduce(happened * [1, 2, 3], axis=1), chances)[1:]

    np.testing.assert_allclose(channel(independent_faults(channel(faults))), channel(faults))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([[[[1, 1]]]], {}, r"matrix.*shape \(1, 1, 2\)"),
        ([[[1, 2]]], {}, "zeros and ones.*got 2"),
        ([chain(3), chain(4)], {}, r"3 columns.*\(3, 4\)"),
        ([chain(3)], {"error_probabilities": [0.1, 0.1]}, r"\(3,\).*\(2,\)"),
        ([chain(3)], {"error_probabilities": 1.5}, "0 to 1, but got 1.5"),
        ([chain(3), chain(3)], {"weights": 1}, "no weights with a z_check_matrix"),
        ([chain(3)], {"repetitions": 0}, "positive integer, but got 0"),
        ([chain(3)], {"repetitions": 10**9}, "at most 1,000,000 detectors"),
        ([chain(3)], {"merge_strategy": "sum"}, "smallest-weight.*'sum'"),
        ([chain(3)], {"faults_matrix": np.eye(2)}, "faults_matrix.*3 columns"),
        ([chain(3), chain(3)], {"error_probabilities": [[0.5] * 3]}, "at most 1, but got 1.5"),
        ([scipy.sparse.coo_array((10**9, 3))], {}, "at most 1,000,000 rows"),
    ],
)
def test_bad_matrices_are_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        Dilution.from_check_matrix(*arguments, **options)


def test_a_pair_of_any_column_weight_uses_the_correlation():
    code = bicycle_code(6)
    sees_x, sees_z = (
        np.array(
            [
                [qubit in check for qubit in code.qubits]
                for check in code.checks.values()
                if pauli in check.values()
            ],
            np.uint8,
        )
        for pauli in "ZX"
    )
    paulis = np.random.default_rng(0).choice(4, (1000, 72), p=[0.94, 0.02, 0.02, 0.02])
    errors = np.hstack([(paulis == 1) | (paulis == 2), paulis >= 2]).astype(np.uint8)
    checks = scipy.sparse.block_diag([sees_x, sees_z]).tocsr()
    events = errors @ checks.T % 2
    joint = Dilution.from_check_matrix(sees_x, sees_z, error_probabilities=0.06).decode_batch(
        events
    )
    apart = Dilution.from_check_matrix(checks, error_probabilities=0.04).decode_batch(events)
    assert (joint @ checks.T % 2 == events).all()
    assert (apart @ checks.T % 2 == events).all()
    assert mistakes(joint, errors) < 0.6 * mistakes(apart, errors)
