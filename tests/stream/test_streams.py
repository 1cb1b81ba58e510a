import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    assert_no_worse,
    capacity,
    fault_matrices,
    memory,
    memory_circuit,
    mistakes,
    model_of,
    respell,
    sample,
    whole_model,
)

from circuits import colour_memory, with_erasures, with_poor_parts
from sinter_dilution import Dilution
from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.faults import probabilities_of

MEMORY = memory(3, 0.003, rounds=30)
DECODER = Dilution(MEMORY)


def streamed(decoder, events, size, **keywords):
    stream = decoder.stream(len(events), **keywords)
    for first in range(0, events.shape[1], size):
        stream.push(events[:, first : first + size])
    return stream


def drifting(dem):
    """The same faults with rates that change along the run, so that there is no period."""
    lines = [line for line in dem.flattened() if line.type == "error"]
    found = stim.DetectorErrorModel()
    for k, line in enumerate(lines):
        found.append("error", line.args_copy()[0] * (1 + k / len(lines) / 2), line.targets_copy())
    return found


MODELS = {
    "surface": lambda: memory(5, 0.004, rounds=90),
    "colour": lambda: whole_model(colour_memory(5, 90, 0.0012)),
    "poor ancillas": lambda: model_of(
        with_poor_parts(memory_circuit(5, 0.002, rounds=330), ancillas=(4, 0.2))
    ),
    "no period": lambda: drifting(memory(3, 0.002, rounds=200)),
    "heralds": lambda: model_of(with_erasures(memory_circuit(3, 0.001, rounds=120), 0.005)),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_stream_commits_as_it_goes_and_errs_no_more_than_whole_shots_do(name):
    dem = MODELS[name]()
    decoder, (events, flips) = Dilution(dem), sample(dem, 600)
    stream = streamed(decoder, events, 100)
    assert dem.num_detectors / 5 < stream.num_committed < stream.num_pushed == dem.num_detectors
    assert (stream.period is None) == (name == "no period")
    found, whole = stream.finish(), decoder.decode_batch(events)
    assert mistakes(whole, flips) > 25
    assert_no_worse(found, whole, flips)
    assert mistakes(found, whole) < 0.5 * mistakes(whole, flips)
    assert (stream.committed_flips == found).all()
    assert not stream.in_doubt.any()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(6, 400))
def test_a_run_of_any_length_gets_one_answer_however_it_is_cut_into_pieces(seed, rounds):
    rng, dem = np.random.default_rng(seed), memory(3, 0.003, rounds=rounds)
    events, _ = sample(dem, 5, seed)
    together, gaps = streamed(DECODER, events, 10**6, return_gaps=True).finish()
    stream = DECODER.stream(return_gaps=True)
    for piece in np.split(events[0], np.sort(rng.integers(0, dem.num_detectors, 12))):
        if rng.random() < 0.3:
            stream.push(np.packbits(piece, bitorder="little"), packed_detectors=len(piece))
        else:
            stream.push(piece.astype(rng.choice([bool, np.uint8, np.int64, np.float32])))
    found, gap = stream.finish()
    assert (found.tolist(), gap) == (together[0].tolist(), gaps[0])
    own, own_gaps = Dilution(dem).decode_batch(events, return_gaps=True)
    assert (together == own)[own_gaps > 2].all()


def test_committed_flips_are_those_of_the_faults_before_the_commit():
    dem = memory(5, 0.001, rounds=200)
    _, detectors, observables = fault_matrices(dem)
    firsts, stream = detectors.argmax(axis=1), Dilution(memory(5, 0.001, rounds=12)).stream()
    faults = [np.flatnonzero(observables[:, 0] & (firsts > k))[0] for k in range(50, 4700, 350)]
    events, seen = detectors[faults].sum(axis=0), set()
    for first in range(0, len(events), 24):
        stream.push(events[first : first + 24])
        seen.add(count := int((firsts[faults] < stream.num_committed).sum()))
        assert stream.committed_flips.tolist() == [count % 2]
        assert stream.num_pushed - stream.num_committed < 60 * 24
    assert len(seen) > 5
    assert stream.finish().tolist() == [len(faults) % 2]


def test_memory_does_not_grow_with_the_run():
    stream, piece = DECODER.stream(), sample(memory(3, 0.003, rounds=100), 1)[0][0, 4:-4]
    piece[:16] = piece[-16:] = False
    stream.push(np.zeros(4, np.bool_))
    used = []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(500):
            stream.push(piece)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # The events of each 500 pieces would take 50 kB, even as bits.
    assert used[2] - used[1] < 10_000


@pytest.mark.parametrize(
    "make",
    [lambda: capacity(5, 0.1), lambda: memory(3, 0.01), lambda: respell(MEMORY, 0)[0]],
    ids=["lattice", "short", "shuffled"],
)
def test_a_model_that_cannot_commit_early_gets_the_answer_of_the_whole_shot(make):
    decoder, (events, _) = Dilution(dem := make()), sample(dem, 50)
    stream = streamed(decoder, events, 7)
    assert stream.num_committed == 0
    assert (stream.finish() == decoder.decode_batch(events)).all()


def lost_ancilla(rounds, lost):
    """A model, its faults that misread one ancilla in a range of rounds, and shots with those."""
    dem = memory(5, 0.001, rounds=rounds)
    faults = faults_from_dem(dem)
    places = np.array(list(dem.get_detector_coordinates().values()))
    is_there = (places[:, :2] == (4, 4)).all(axis=1) & np.isin(places[:, 2], lost)
    is_lost = (faults.detectors.sum(axis=1) == 2) & (faults.detectors @ (1 * is_there) == 2)
    rates = np.where(is_lost, 0.5, probabilities_of(faults.weights))
    errors = scipy.sparse.csr_array(np.random.default_rng(0).random((200, len(rates))) < rates)
    shots = ((errors @ part).toarray() % 2 for part in (faults.detectors, faults.observables))
    return dem, scipy.sparse.csr_array(np.tile(is_lost / 2, (200, 1))), *shots


def test_rounds_are_held_back_while_priors_leave_a_cheap_string_open():
    dem, priors, events, flips = lost_ancilla(200, range(50, 85))
    decoder = Dilution(dem)
    stream, plain, held = decoder.stream(200), decoder.stream(200), 0
    stream.push(events[:, :0], priors=priors)
    for piece in np.split(events, 200, axis=1):
        stream.push(piece)
        plain.push(piece)
        held = max(held, plain.num_committed - stream.num_committed)
    assert held > 20 * 24
    assert mistakes(stream.finish(), flips) <= 2
    assert not stream.in_doubt.any()
    assert mistakes(plain.finish(), flips) > 10


def test_a_string_that_stays_open_too_long_puts_its_shot_in_doubt():
    dem, priors, events, _ = lost_ancilla(300, range(20, 280))
    stream = Dilution(dem).stream(2, return_gaps=True)
    stream.push(events[:2], priors=scipy.sparse.csr_array(priors[:2].toarray() * [[1], [0]]))
    with pytest.warns(RuntimeWarning, match="1 of 2 shots are in doubt"):
        _, gaps = stream.finish()
    assert stream.in_doubt.tolist() == [True, False]
    assert gaps[0] == 0


@pytest.mark.parametrize("has_period", [True, False])
def test_priors_above_one_half_count_once_wherever_they_lie(has_period):
    dem = memory(3, 0.0005, rounds=300)
    dem = dem if has_period else drifting(dem)
    faults, rng = faults_from_dem(dem), np.random.default_rng(0)
    chosen = scipy.sparse.csr_array(1 * (rng.random((20, len(faults.weights))) < 0.02))
    events, flips = (
        (chosen @ part).toarray() % 2 for part in (faults.detectors, faults.observables)
    )
    stream = Dilution(dem).stream(20)
    stream.push(events, priors=0.999 * chosen)
    assert stream.num_committed > 0
    assert (stream.finish() == flips).all()
    assert flips.any()


def test_bad_input_is_refused_and_leaves_the_stream_as_it_was():
    dem = drifting(memory(3, 0.003, rounds=200))
    decoder, (events, _) = Dilution(dem), sample(dem, 3)
    stream = streamed(decoder, events[:, :1200], 50)
    late = scipy.sparse.csr_array(([0.3], ([0], [0])), (3, dem.num_errors))
    for bad, keywords, message in [
        (events[0, :5], {}, r"shape \(3, detectors\)"),
        (events[:2, :5], {}, r"shape \(3, detectors\)"),
        ([["a"]] * 3, {}, "zeros and ones"),
        (np.eye(3, 7, 4) * [[1], [1], [2]], {}, "0 or 1, but got 2"),
        (np.eye(3, 400, 397, int) * [[1], [1], [2]], {}, "0 or 1, but got 2"),
        (events[:, :401], {}, "at most the model's 1,600 detectors"),
        (events[:, :5], {"packed_detectors": 9}, "bit-packed"),
        (events[:, :5], {"priors": np.zeros((3, 2))}, "priors"),
        (events[:, :5], {"priors": late}, "not committed"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.push(bad, **keywords)
    with pytest.raises(ValueError, match="1,600 detectors, but got only 1,200"):
        stream.finish()
    stream.push(events[:, 1200:])
    assert (stream.finish() == streamed(decoder, events, 1600).finish()).all()
    for call in (stream.finish, lambda: stream.push(events[:, :0])):
        with pytest.raises(ValueError, match="finished"):
            call()
    with pytest.raises(ValueError, match="shots to be an integer"):
        decoder.stream(0)


@pytest.mark.parametrize(("count", "missing"), [(0, 40), (237, 3), (1001, 7)])
def test_a_periodic_run_ends_only_after_a_whole_period(count, missing):
    stream = DECODER.stream()
    stream.push(np.zeros(count, np.bool_))
    with pytest.raises(ValueError, match=f"{missing} too few"):
        stream.finish()
    stream.push(np.zeros(missing, np.bool_))
    assert stream.finish().tolist() == [0]
