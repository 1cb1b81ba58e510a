import numpy as np
import pytest
import scipy.sparse

from sinter_dilution import Dilution
from sinter_dilution._lanes import remembering


def test_equal_content_is_recalled_and_anything_else_is_worked_out():
    calls = []

    @remembering.remembered
    def total(values, start=0):
        calls.append(start)
        return start + values.sum()

    values = np.arange(4)
    assert [total(values), total(values.copy()), total(values, start=1)] == [6, 6, 7]
    assert len(calls) == 2
    values[0] = 5
    assert [total(values), total(values.view(np.int8)), total(values[::2])] == [11, 11, 7]
    assert len(calls) == 5
    large = np.zeros(remembering.MOST_BYTES + 1, np.uint8)
    assert total(large) == total(large) == 0
    assert len(calls) == 7


@pytest.mark.parametrize("has_observables", [False, True])
@pytest.mark.parametrize("closed", [False, True])
def test_a_decoder_does_not_depend_on_those_built_before_it(has_observables, closed, monkeypatch):
    line = (np.eye(6) + np.roll(np.eye(6), 1, 1))[: 5 + closed]
    checks = np.hstack([np.kron(line, np.eye(6)), np.kron(np.eye(len(line)), line.T)])
    checks, rng = scipy.sparse.csc_array(checks), np.random.default_rng(0)
    observables = np.arange(checks.shape[1])[None] < 6 if has_observables else None
    rates = rng.choice(
        [0, 0.04, 0.1, 0.5, 1], (12, checks.shape[1]), p=[0.02, 0.5, 0.3, 0.17, 0.01]
    )
    rates[::2] = rates[::2].clip(0.01, 0.5)
    syndromes = (rng.random((20, *rates.shape)) < rates) @ checks.T.toarray() % 2

    def answers():
        for k, own in enumerate(rates):
            decoder = Dilution.from_check_matrix(
                checks, error_probabilities=own, faults_matrix=observables
            )
            yield np.c_[decoder.decode_batch(syndromes[:, k], return_weights=True)]

    recalled = list(answers())
    monkeypatch.setattr(remembering, "MOST_BYTES", -1)
    np.testing.assert_array_equal(recalled, list(answers()))
