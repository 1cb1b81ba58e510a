import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support import capacity, sample

from sinter_dilution import Dilution
from sinter_dilution._decoder.recall import Recall, look_up, remember
from sinter_dilution._ladder import Request
from sinter_dilution._lanes.bits import bit_sets
from sinter_dilution._lanes.jit import kernel


@kernel
def look_up_then_remember(recall, syndromes, answers, found, known):
    for k in range(len(syndromes)):
        known[k] = look_up(recall, syndromes[k], found[k])
    for k in range(len(syndromes)):
        remember(recall, syndromes[k], answers[k])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([8, 24, 63, 64, 90, 127]))
def test_a_table_that_overflows_gives_only_right_answers(seed, bits):
    rng, recall = np.random.default_rng(seed), Recall.of_size(bits)
    events = rng.random((150_000, bits)) < rng.uniform(1, 4) / bits
    syndromes, answers = bit_sets(events), events @ rng.integers(2**50, size=(bits, 2))
    found, known = np.zeros_like(answers), np.zeros(len(events), bool)
    look_up_then_remember(recall, syndromes, answers, found, known)
    assert not known.any()
    look_up_then_remember(recall, syndromes, answers, found, known)
    assert known.mean() > 0.3
    assert (found == answers)[known].all()


def test_remembered_shots_get_the_answers_that_they_first_got():
    dem = capacity(5, 0.04, layout="rotated")
    decoder, (events, _) = Dilution(dem), sample(dem, 5000)
    expected = decoder.decode_detailed(events).predictions
    for _ in range(2):
        assert (decoder.decode_batch(events) == expected).all()
    assert decoder._compiled.driver.workspace(Request(), 1).chunk.recall.rows.any()
