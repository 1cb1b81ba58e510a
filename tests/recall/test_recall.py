import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import capacity, sample

from sinter_dilution import Dilution
from sinter_dilution._recall import Recall


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 8, 11, 16]))
def test_a_table_that_overflows_gives_only_right_answers(seed, width):
    rng, recall = np.random.default_rng(seed), Recall(2)
    shots = np.packbits(rng.random((150_000, 8 * width)) < rng.uniform(0.02, 0.3), axis=1)
    answers = shots @ rng.integers(256, size=(width, 2), dtype=np.uint8)
    assert len(recall.look_up(shots)[1]) == len(shots)
    recall.remember(shots, answers, np.ones(len(shots), bool))
    found, missed = recall.look_up(shots)
    assert len(missed) < 0.7 * len(shots)
    assert (np.delete(found, missed, axis=0) == np.delete(answers, missed, axis=0)).all()


def test_remembered_shots_get_the_answers_that_they_first_got():
    dem = capacity(5, 0.04, layout="rotated")
    decoder, (events, _) = Dilution(dem), sample(dem, 5000)
    assert decoder._pipeline._recall
    expected = decoder.decode_detailed(events).predictions
    for _ in range(2):
        assert (decoder.decode_batch(events) == expected).all()
