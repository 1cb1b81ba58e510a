import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import subsets

from sinter_dilution import Dilution


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 10**6))
def test_no_correction_is_heavier_than_one_or_two_flips_of_a_dense_code(seed):
    # Every bit is in about half of the checks, so beliefs mean nothing, and no table would fit.
    rng = np.random.default_rng(seed)
    checks, errors = rng.integers(2, size=(24, 90)), subsets(90, 2)[::3]
    decoder, events = Dilution(checks, error_probabilities=0.01, members=1), errors @ checks.T % 2
    found = decoder.decode_batch(events)
    assert (found @ checks.T % 2 == events).all()
    assert (found.sum(axis=1) <= errors.sum(axis=1)).all()
