"""One shot has kernels of its own, which must give just what a batch's do."""

import concurrent.futures
import pickle

import numpy as np
import pytest
import stim
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import (
    capacity,
    fault_matrices,
    memory,
    model_of,
    problem_of,
    random_model,
    sample,
    whole_model,
    with_noise,
)

from circuits import colour_memory
from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._planar.layout import lattice_of


def assert_as_in_a_batch(decoder, events):
    batch = decoder.decode_detailed(events)
    weights = decoder.decode_batch(events, return_weights=True)[1]
    for k, shot in enumerate(events):
        assert decoder.decode(shot, return_weight=True)[1] == pytest.approx(weights[k])
        alone = decoder.decode_detailed(shot)
        np.testing.assert_array_equal(alone.correction, batch.correction[k])
        np.testing.assert_equal((alone.members, alone.gap), (batch.members[k], batch.gap[k]))
        np.testing.assert_array_equal(decoder.decode(shot), batch.predictions[k])


@settings(max_examples=60, deadline=None)
@given(
    st.sampled_from(["unrotated", "rotated", "xzzx"]),
    st.tuples(st.integers(2, 11), st.integers(2, 11)),
    st.sampled_from(["depolarizing", "biased", "x", "z"]),
    st.sampled_from([0.05, 0.15, 0.4]),
    st.sampled_from(
        [
            {},
            {"members": 9, "stop_gap": 30},
            {"members": 3, "stop_gap": 30, "pattern": "C_V", "stages": 4},
            {"iterations": 60, "memory": 0.5, "dilute": False},
        ]
    ),
)
def test_on_any_lattice(layout, distance, noise, p, options):
    dem = capacity(distance, p, layout=layout, noise=noise)
    assume("pattern" not in options or lattice_of(problem_of(dem)))
    assert_as_in_a_batch(Dilution(dem, **options), sample(dem, 12)[0])


def uneven_with_holes(layout):
    rng, channel = np.random.default_rng(0), "X_ERROR({}) {q}\nY_ERROR({}) {q}\nZ_ERROR({}) {q}"
    return model_of(
        with_noise(
            code_capacity_circuit(distance=7, p=0.1, layout=layout),
            lambda q: "" if q in (9, 24) else channel.format(*10 ** rng.uniform(-4, -0.7, 3), q=q),
        )
    )


MODELS = {
    "a diagonal of several runs": lambda: capacity((35, 19), 0.15),
    "a row of several runs": lambda: capacity((34, 37), 0.14, layout="rotated"),
    "unrotated with holes": lambda: uneven_with_holes("unrotated"),
    "rotated with holes": lambda: uneven_with_holes("rotated"),
    "torus": lambda: capacity(40, 0.1, layout="toric"),
    "memory": lambda: memory(7, 0.008),
    "quiet memory": lambda: memory(9, 0.001),
    "windows": lambda: memory(3, 0.01, rounds=90),
    "hypergraph": lambda: whole_model(colour_memory(5, 4, 0.004)),
}


@pytest.mark.parametrize("name", MODELS)
def test_on_larger_models(name):
    dem = MODELS[name]()
    assert_as_in_a_batch(Dilution(dem), sample(dem, 25)[0])


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["graph", "coupled", "hypergraph"]))
def test_on_random_models(seed, kind):
    rng = np.random.default_rng(seed)
    dem = random_model(rng, kind, lambda rng: float(10 ** rng.uniform(-6, -0.05)))
    _, detectors, _ = fault_matrices(dem)
    assert_as_in_a_batch(Dilution(dem), rng.integers(2, size=(6, len(detectors))) @ detectors % 2)


def test_on_a_check_matrix_whose_answer_is_the_correction():
    _, detectors, _ = fault_matrices(capacity(13, 0.08, layout="rotated", noise="x"))
    errors = np.random.default_rng(0).random((30, len(detectors))) < 0.08
    assert_as_in_a_batch(Dilution(detectors.T), errors @ detectors % 2)


def test_the_sums_agree_to_the_last_bit():
    dem = capacity(12, 0.17, layout="rotated")
    decoder, (events, _) = Dilution(dem, preset="dilution-accurate"), sample(dem, 40)
    gaps = decoder.decode_batch(events, return_gaps=True)[1]
    assert np.mean(gaps < 2) > 0.2
    assert [decoder.decode_detailed(shot).gap for shot in events] == gaps.tolist()


@pytest.mark.parametrize(
    "dtype", ["?", "i1", ">u2", "<i4", ">i8", "u8", "f2", ">f4", "f8", ">f8", np.longdouble]
)
def test_any_numbers_that_are_0_or_1_are_read_and_no_others(dtype):
    dem = capacity(5, 0.1)
    decoder, (events, _) = Dilution(dem), sample(dem, 30)
    expected, typed = decoder.decode_batch(events), np.asfortranarray(events, dtype)
    typed.flags.writeable = False
    assert (decoder.decode_batch(typed) == expected).all()
    assert (np.array([decoder.decode(shot) for shot in typed]) == expected).all()
    if typed.dtype.kind == "f":
        assert (decoder.decode(np.where(events[0], 1, -0.0).astype(dtype)) == expected[0]).all()
    for bad in [] if dtype == "?" else [2, 3, 127]:
        with pytest.raises(ValueError, match="to be 0 or 1"):
            decoder.decode(np.append(events[0, :-1], bad).astype(dtype))
    assert (decoder.decode_batch(typed) == expected).all()


def test_an_impossible_shot_raises_each_time_that_it_comes():
    decoder = Dilution(stim.DetectorErrorModel("error(0.01) D0 D1 L0"))
    for _ in range(2):
        with pytest.raises(ValueError, match="impossible"):
            decoder.decode(np.array([1, 0]))
        with pytest.raises(ValueError, match="shot 1 is impossible"):
            decoder.decode_batch(np.array([[0, 0], [1, 0], [1, 0]]))
        assert decoder.decode(np.array([1, 1])) == [1]


@pytest.mark.parametrize("dem", [capacity(9, 0.12), memory(5, 0.008)], ids=["lattice", "graph"])
def test_threads_and_pickles_share_a_decoder_that_has_been_used(dem):
    decoder, (events, _) = Dilution(dem), sample(dem, 600)
    expected = decoder.decode_batch(events)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert (np.array(list(pool.map(decoder.decode, events))) == expected).all()
    assert (decoder.decode(events[0]) == expected[0]).all()
    copy = pickle.loads(pickle.dumps(decoder))
    del decoder
    assert (np.array([copy.decode(shot) for shot in events]) == expected).all()
