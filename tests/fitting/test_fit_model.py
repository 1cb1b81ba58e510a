import numpy as np
import pytest
import stim
from fitting import memory, with_rates
from support import assert_no_worse, correlated_matching, mistakes, model_of

from sinter_dilution import Dilution, fit_model

SURFACE = "surface_code:rotated_memory_z"
START = memory(SURFACE, 3, 6, 0.004)


def shots(circuit, count):
    return circuit.compile_detector_sampler(seed=1).sample(count, separate_observables=True)


def rates(model):
    return np.array([line.args_copy()[0] for line in model.flattened() if line.type == "error"])


def without_coordinates(circuit):
    lines = (str(line) for line in model_of(circuit).flattened() if line.type == "error")
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize(
    ("task", "spelled"),
    [
        (SURFACE, model_of),
        (SURFACE, without_coordinates),
        ("color_code:memory_xyz", stim.Circuit.copy),
    ],
)
def test_a_fit_from_uniform_rates_decodes_nearly_as_well_as_the_truth(task, spelled):
    start = memory(task, 3, 6, 0.004)
    device = with_rates(start, 0.005, 1.5, seed=3)
    events, actual = shots(device, 40_000)
    models = start, fit_model(spelled(start), events[::2]), device
    before, after, best = (
        mistakes(Dilution(model).decode_batch(events[1::2]), actual[1::2]) for model in models
    )
    assert after <= 1.08 * best < before


def test_only_the_rates_change_and_matching_gains_too():
    events, actual = shots(with_rates(START, 0.005, 1.5), 10_000)
    start = model_of(START)
    fitted = fit_model(START, events)
    for old, new in zip(start.flattened(), fitted, strict=True):
        assert old.targets_copy() == new.targets_copy()
        assert (old == new) == (old.type != "error")
    assert "^" in str(fitted)
    before, after = (mistakes(correlated_matching(m, events), actual) for m in (start, fitted))
    assert after < 0.9 * before
    packed = np.packbits(events, axis=1, bitorder="little")
    assert fit_model(START, packed, bit_packed_shots=True) == fitted


def test_rates_are_recovered_and_those_that_events_cannot_show_are_kept():
    text = """
        error[readout]({}) D0 D1
        error({}) D1 D2 D3
        error({}) D3 L0
        error(0.01) L0
        error(0) D0
        error(1) D2
        error(0.5) D4
        detector D6
    """
    truth = stim.DetectorErrorModel(text.format(0.2, 0.003, 0.9))
    events = truth.compile_sampler(seed=1).sample(200_000)[0]
    fitted = fit_model(stim.DetectorErrorModel(text.format(0.02, 0.02, 0.8)), events)
    assert rates(fitted)[:3] == pytest.approx(rates(truth)[:3], rel=0.12)
    assert rates(fitted)[3:].tolist() == [0.01, 0, 1, 0.5]
    assert fitted[0].tag == "readout" and fitted.num_detectors == 7


@pytest.mark.parametrize("count", [1, 100, 10_000])
def test_a_start_that_is_true_is_returned_with_a_warning(count):
    with pytest.warns(UserWarning, match="no better than its start"):
        fitted = fit_model(START, shots(START, count)[0])
    assert fitted == model_of(START).flattened()


def test_few_shots_change_the_level_of_noise_and_little_else():
    fitted = fit_model(START, shots(memory(SURFACE, 3, 6, 0.012), 300)[0])
    factors = rates(fitted) / rates(model_of(START))
    assert np.median(factors) == pytest.approx(3, rel=0.15)
    assert np.log(factors).std() < 0.2


def test_one_bad_round_is_not_spread_over_the_others():
    text = "\n".join(f"error({{}}) D{k} D{k + 1}\ndetector(0, {k}) D{k}" for k in range(20))
    text += "\ndetector(0, 20) D20"
    truth = [0.1 if k == 9 else 0.01 for k in range(20)]
    events = stim.DetectorErrorModel(text.format(*truth)).compile_sampler(seed=1).sample(20_000)[0]
    fitted = fit_model(stim.DetectorErrorModel(text.format(*[0.02] * 20)), events)
    assert rates(fitted) == pytest.approx(truth, rel=0.25)


@pytest.mark.filterwarnings("ignore:The fit is no better")
@pytest.mark.parametrize("flaw", ["dead", "stray"])
def test_broken_detectors_do_not_make_a_fit_worse_than_its_start(flaw):
    start = memory(SURFACE, 5, 4, 0.005)
    events, actual = shots(start, 8000)
    if flaw == "dead":
        events[:, [24, 48, 72]] = False
    else:
        events[:, [24, 48]] ^= np.random.default_rng(0).random((len(events), 2)) < 0.3
    before, after = (Dilution(m).decode_batch(events) for m in (start, fit_model(start, events)))
    assert_no_worse(after, before, actual)


def test_bad_input_is_refused():
    events = shots(START, 4000)[0]
    shuffled = np.random.default_rng(0).permuted(events, axis=0)
    for model, given, options, cause in [
        (START, events[:, 1:], {}, "shape"),
        (START, events[:0], {}, "shape"),
        (START, events, {"bit_packed_shots": True}, "bit_packed_shots"),
        (START, events[:, :6], {"bit_packed_shots": True}, "uint8"),
        (START, 2 * events, {}, "zeros and ones"),
        (START, shuffled, {}, "cannot be the model's"),
        (START.without_noise(), events, {}, "noiseless"),
        ("model.dem", events, {}, "Expected a stim"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit_model(model, given, **options)
