import _thread
import concurrent.futures
import dataclasses
import gc
import pickle
import threading
import tracemalloc
import weakref

import numpy as np
import pytest
import stim
from support import assert_explains, capacity, fault_matrices, memory, mistakes, sample, whole_model

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._lanes.watch import stop_with

CASES = {
    "default": (lambda: capacity(11, 0.15), {}),
    "sparse": (lambda: capacity(9, 0.03, layout="rotated"), {}),
    "accurate": (lambda: capacity(7, 0.1, noise="x"), {"preset": "dilution-accurate"}),
    "paper": (lambda: capacity(9, 0.12), {"preset": "dilution-paper"}),
    "sum-product": (lambda: capacity(3, 0.1), {"preset": "dilution-paper", "rule": "sum-product"}),
    "circuit": (lambda: memory(3, 0.02), {}),
    "long": (lambda: memory(3, 0.01, rounds=90), {}),
    "colour": (lambda: whole_model(code_capacity_circuit(distance=7, p=0.1, layout="colour")), {}),
    "toric": (lambda: capacity(4, 0.12, layout="toric"), {}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    make, options = CASES[request.param]
    return Dilution.from_detector_error_model(make(), **options), sample(make(), 300)[0]


@pytest.fixture(scope="module")
def small():
    return Dilution.from_detector_error_model(capacity(3, 0.1))


def assert_same(first, second, rows=slice(None)):
    for name, value in dataclasses.asdict(first).items():
        np.testing.assert_array_equal(value[rows], getattr(second, name), name)


def test_an_answer_depends_on_no_batch_position_or_thread(case):
    decoder, events = case
    whole = decoder.decode_detailed(events)
    rows = np.random.default_rng(0).permutation(len(events))[:170]
    assert_same(whole, decoder.decode_detailed(events[rows]), rows)
    assert_same(whole, decoder.decode_detailed(events, threads=3))
    assert_same(whole, pickle.loads(pickle.dumps(decoder)).decode_detailed(events))
    for row in range(0, 300, 30):
        assert_same(whole, decoder.decode_detailed(events[row]), row)
        assert (decoder.decode(events[row]) == whole.predictions[row]).all()
    assert (decoder.decode_batch(events) == whole.predictions).all()


def test_packed_strided_and_empty_batches_work(case):
    decoder, events = case
    expected = decoder.decode_batch(events)
    assert expected.dtype == np.uint8
    for spelled in (np.asfortranarray(events), events.astype(int), events.tolist()):
        assert (decoder.decode_batch(spelled) == expected).all()
    padded = np.hstack([events, np.ones((len(events), -events.shape[1] % 8), bool)])
    packed = np.packbits(padded, axis=1, bitorder="little")[::-2]
    before = packed.copy()
    found = decoder.decode_batch(packed, bit_packed_shots=True, bit_packed_predictions=True)
    assert (found == np.packbits(expected[::-2], axis=1, bitorder="little")).all()
    assert (packed == before).all()
    assert decoder.decode_batch(events[:0], threads=2).shape == (0, decoder.num_observables)
    assert decoder.decode_detailed(events[:0]).gap.shape == (0,)


def test_converged_says_whether_the_correction_gives_the_syndrome():
    dem = capacity(9, 0.1)
    events, _ = sample(dem, 500)
    decoder = Dilution.from_detector_error_model(dem, preset="dilution-paper", stages=2)
    result = decoder.decode_detailed(events)
    fits = (result.correction @ decoder.check_matrix.T % 2 == events).all(axis=1)
    assert 0.1 < fits.mean() < 0.99
    assert (fits == result.converged).all()
    assert ((result.iterations > 20) == (result.stage == 1)).all()
    assert (result.iterations[~fits] == 60).all()


def test_the_seed_fixes_the_result():
    dem = capacity(11, 0.15)
    events, _ = sample(dem, 200)
    first, again, other = (
        Dilution.from_detector_error_model(dem, seed=seed).decode_detailed(events)
        for seed in (5, 5, 6)
    )
    assert_same(first, again)
    assert (first.correction != other.correction).any()


def test_members_are_added_only_while_the_gap_is_small():
    dem = capacity(13, 0.12)
    events, _ = sample(dem, 1000)
    result = Dilution.from_detector_error_model(dem, members=5).decode_detailed(events)
    assert result.members.max() == 5
    assert result.members[result.gap > 9].mean() < 1.1 < 3 < result.members[result.gap < 1].mean()


@pytest.mark.parametrize("preset", ["dilution", "dilution-paper"])
@pytest.mark.parametrize(
    "options",
    [{"pattern": name} for name in ("D_V", "D_H", "C_V", "C_H")]
    + [
        {"memory": 0},
        {"spread": 0},
        {"memory": 0.9},
        {"iterations": [9, 4]},
        {"stages": 6},
        {"dilute": False},
    ],
    ids=str,
)
def test_each_option_takes_effect(preset, options):
    dem = capacity(7, 0.15)
    events, _ = sample(dem, 300)
    plain = {"pattern": "C_V" if options.get("pattern") != "C_V" else "C_H"}
    first, second = (
        Dilution.from_detector_error_model(dem, preset=preset, **chosen).decode_detailed(events)
        for chosen in (plain, plain | options)
    )
    assert (
        first.correction != second.correction
    ).any() or first.iterations.sum() != second.iterations.sum()


@pytest.mark.parametrize(
    ("distance", "noise", "expected"),
    [
        (
            17,
            "depolarizing",
            ["17 by 17", "depolarizing, p = 0.1", "D_V", "5, of 20, 40", "memory 0.15"],
        ),
        (33, "x", ["one kind of flip, p = 0.1", "C_H", "memory 0.1\n"]),
        (65, "z", ["memory 0.05"]),
    ],
)
def test_the_description_shows_the_published_settings(distance, noise, expected):
    dem = capacity(distance, 0.1, noise=noise)
    text = Dilution.from_detector_error_model(dem, preset="dilution-paper").describe() + "\n"
    assert all(part in text for part in expected), text


class TestPriors:
    @pytest.mark.parametrize("noise", ["x", "depolarizing"])
    def test_a_shot_with_priors_is_decoded_as_by_a_model_with_them(self, noise):
        dem = capacity(5, 0.1, noise=noise)
        usual, detectors, observables = fault_matrices(dem)
        rng = np.random.default_rng(0)
        priors = np.where(rng.random((3000, len(usual))) < 0.1, rng.choice([0.3, 0.9]), usual / 3)
        priors[:, 0] = 0.95
        errors = (rng.random(priors.shape) < priors).astype(np.uint8)
        events, flips = errors @ detectors % 2, errors @ observables % 2
        decoder = Dilution.from_detector_error_model(dem)
        result = decoder.decode_detailed(events, priors=priors)
        assert_explains(decoder, result, events)
        assert mistakes(result.predictions, flips) < 0.5 * mistakes(
            decoder.decode_batch(events), flips
        )
        assert_same(result, decoder.decode_detailed(events[7], priors=priors[7]), 7)

        lines = [line for line in dem if line.type == "error"]
        agreed = 0
        for shot in range(40):
            own = stim.DetectorErrorModel(
                f"detector D{dem.num_detectors - 1}\nlogical_observable L1"
            )
            for line, p in zip(lines, priors[shot], strict=True):
                own.append("error", p, line.targets_copy())
            expected = Dilution.from_detector_error_model(own).decode(events[shot])
            agreed += (expected == result.predictions[shot]).all()
        assert agreed >= 38

    @pytest.mark.parametrize("layout", ["unrotated", "toric"])
    def test_erasures_are_corrected_from_within(self, layout):
        dem = capacity(11, 0.1, noise="x", layout=layout)
        usual, detectors, _ = fault_matrices(dem)
        rng = np.random.default_rng(0)
        priors = 0.5 * (rng.random((300, len(usual))) < 0.45)
        events = (rng.random(priors.shape) < priors).astype(np.uint8) @ detectors % 2
        decoder = Dilution.from_detector_error_model(dem)
        result = decoder.decode_detailed(events, priors=priors)
        assert_explains(decoder, result, events)
        assert result.weight.max() < 0.01

    def test_a_fault_with_no_edge_cannot_be_given_a_chance(self):
        dem = stim.DetectorErrorModel("error(0.1) D0\nerror(0) D0 D1")
        with pytest.raises(ValueError, match="fault 1 to stay 0"):
            Dilution.from_detector_error_model(dem).decode([0, 0], priors=[0.1, 0.1])


@pytest.mark.parametrize(
    ("shots", "rest", "message"),
    [
        (np.zeros((2, 11), bool), {}, r"\(shots, 12\).*got bool of shape \(2, 11\)"),
        (np.zeros(12, bool), {}, r"\(shots, 12\).*\(12,\)"),
        (np.zeros((2, 2), np.uint8), {}, "bit_packed_shots=True"),
        (np.zeros((2, 12), np.uint8), {"bit_packed_shots": True}, "bit_packed_shots=False"),
        (np.full((2, 2), 256), {"bit_packed_shots": True}, "0 to 255, but got 256"),
        (np.full((2, 12), 0.5), {}, "0 or 1, but got 0.5"),
        (np.full((2, 12), 2, np.uint8), {}, "0 or 1, but got 2"),
        (np.full((2, 12), "0"), {}, "zeros and ones.*U1"),
        (np.full((2, 12), 2), {}, "0 or 1, but got 2"),
        ([[0] * 12, [0]], {}, "unequal length"),
        (None, {}, "got object"),
        (np.zeros((2, 12), bool), {"threads": 0}, "threads.*got 0"),
        (np.zeros((2, 12), bool), {"priors": np.zeros((2, 5))}, r"\(2, 39\).*\(2, 5\)"),
        (np.zeros((2, 12), bool), {"priors": np.full((2, 39), np.nan)}, "0 to 1, but got nan"),
    ],
)
def test_bad_shots_show_what_was_expected_and_what_came(small, shots, rest, message):
    with pytest.raises(ValueError, match=message):
        small.decode_batch(shots, **rest)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "fast"}, "dilution-accurate.*got 'fast'"),
        ({"member": 3}, "members.*got 'member'"),
        ({"members": 0}, "from 1 to 1024, but got 0"),
        ({"members": True}, "got True"),
        ({"memory": 1}, "below 1, but got 1"),
        ({"memory": float("nan")}, "got nan"),
        ({"iterations": []}, r"got \[\]"),
        ({"pattern": "D"}, "D_V.*got 'D'"),
        ({"rule": "sum-product"}, "preset='dilution-paper'"),
        ({"preset": "dilution-paper", "members": 2}, "no ensemble"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Dilution.from_detector_error_model(capacity(3, 0.1), **options)


def test_wrong_kinds_of_model_are_refused():
    with pytest.raises(ValueError, match="DetectorErrorModel, but got Circuit"):
        Dilution.from_detector_error_model(stim.Circuit())
    with pytest.raises(ValueError, match="Circuit, but got str"):
        Dilution.from_stim_circuit("H 0")
    with pytest.raises(ValueError, match="no weights with a stim model"):
        Dilution(capacity(3, 0.1), 1.0)
    with pytest.raises(ValueError, match="Leave the pattern out"):
        Dilution.from_detector_error_model(memory(3, 0.01), pattern="D_V")


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_ends_a_batch_that_would_take_hours(threads):
    dem = capacity(25, 0.18)
    decoder = Dilution.from_detector_error_model(dem, preset="dilution-accurate")
    events, _ = sample(dem, 8)
    expected = decoder.decode_batch(events)
    endless = np.broadcast_to(events[0], (10**8, dem.num_detectors))
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        decoder.decode_batch(endless, threads=threads)
    assert (decoder.decode_batch(events) == expected).all()


def test_working_memory_does_not_grow_with_the_shots():
    dem = capacity(9, 0.05)
    decoder = Dilution.from_detector_error_model(dem)
    events, _ = sample(dem, 200_000)
    decoder.decode_batch(events[:5000])
    tracemalloc.start()
    decoder.decode_batch(events, bit_packed_predictions=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * len(events) + 500_000


@pytest.mark.parametrize(
    "options",
    [
        {"memory": 0.4},
        {"spread": 0.6},
        {"seed": 1},
        {"iterations": [2, 1]},
        {"dilute": False},
        {"members": 1},
        {"stop_gap": 15},
    ],
    ids=str,
)
def test_each_option_takes_effect_off_the_lattice(options):
    dem = memory(5, 0.012)
    events, _ = sample(dem, 300)
    first, second = (Dilution(dem, **chosen).decode_detailed(events) for chosen in ({}, options))
    assert (first.correction != second.correction).any()


@pytest.mark.parametrize("dem", [capacity(25, 0.18), memory(7, 0.01)], ids=range(2))
def test_a_slow_chunk_is_stopped_from_inside_its_kernel(dem):
    decoder, (events, _) = Dilution(dem, members=20, stop_gap=50, iterations=400), sample(dem, 2048)
    expected = decoder.decode_batch(events[:2])
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt) as raised:
        decoder.decode_batch(events)
    assert {"look", "add"} & {entry.name for entry in raised.traceback}
    assert (decoder.decode_batch(events[:2]) == expected).all()

    (stopped := threading.Event()).set()
    with concurrent.futures.ThreadPoolExecutor(1, "", stop_with, (stopped,)) as pool:
        error = pool.submit(decoder.decode_batch, events).exception()
    assert isinstance(error, concurrent.futures.CancelledError)


@pytest.mark.parametrize(
    "dem", [capacity(5, 0.1), memory(3, 0.01), memory(3, 0.01, rounds=80)], ids=range(3)
)
def test_a_decoder_frees_its_memory_without_the_garbage_collector(dem):
    decoder, (events, _) = Dilution(dem), sample(dem, 50)
    decoder.decode(events[0])
    decoder.decode_detailed(events)
    ladder = weakref.ref(decoder._compiled.driver.ladder)
    gc.disable()
    try:
        del decoder
        assert ladder() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("dem", [capacity(5, 0.1), memory(3, 0.01, rounds=80)], ids=range(2))
def test_the_priors_of_one_batch_leave_no_trace_in_the_next(dem):
    decoder, (events, _) = Dilution(dem), sample(dem, 20)
    priors = np.tile(fault_matrices(dem)[0], (20, 1))
    expected = decoder.decode_batch(events, priors=priors)
    assert (
        decoder.decode_batch(events, priors=np.random.default_rng(0).random(priors.shape))
        != expected
    ).any()
    assert (decoder.decode_batch(events, priors=priors) == expected).all()
    assert (decoder.decode(events[3], priors=priors[3]) == expected[3]).all()
