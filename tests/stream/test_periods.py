import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import stim
from support import (
    assert_explains,
    assert_no_worse,
    fault_matrices,
    memory,
    memory_circuit,
    mistakes,
    model_of,
    sample,
    whole_model,
)

from circuits import bicycle_memory, colour_memory, with_erasures
from sinter_dilution import Dilution, DilutionDecoder
from sinter_dilution._api import periodic
from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.periods import merged
from sinter_dilution._stream.source import Source

REPETITION = "repetition_code:memory"
FAMILIES = {
    "surface": lambda rounds: memory(3, 0.01, rounds=rounds),
    "repetition": lambda rounds: memory(5, 0.01, rounds=rounds, task=REPETITION),
    "colour": lambda rounds: whole_model(colour_memory(3, rounds, 0.01)),
}


def symptoms(faults):
    rows = scipy.sparse.hstack([faults.detectors, faults.observables], format="csr")
    keys = map(tuple, np.split(rows.indices, rows.indptr[1:-1]))
    return dict(zip(keys, faults.weights, strict=True))


@pytest.mark.parametrize("flattened", [False, True])
@pytest.mark.parametrize("rounds", [7, 24, 45, 150])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_resized_model_is_the_one_that_stim_derives_for_that_length(family, rounds, flattened):
    model, wanted = FAMILIES[family](100), FAMILIES[family](rounds)
    source = Source(model.flattened() if flattened else model)
    assert bool(source.left_out) != flattened
    assert source.period.size == FAMILIES[family](101).num_detectors - model.num_detectors
    expected = symptoms(merged(faults_from_dem(wanted)))
    assert symptoms(source.resized(wanted.num_detectors)) == pytest.approx(expected)


def test_each_fault_is_located_in_the_sample():
    model = FAMILIES["surface"](120)
    source, (rates, detectors, _) = Source(model), fault_matrices(model)
    rows, offsets = source.locate(np.arange(len(rates)))
    sampled = source.sample.detectors[rows].toarray()
    assert (sampled.argmax(axis=1) + offsets == detectors.argmax(axis=1)).all()
    np.testing.assert_allclose(source.sample.weights[rows], np.log(1 / rates - 1))


def test_a_model_whose_rates_drift_has_no_period():
    lines = [f"error({0.01 + k / 1e6}) D{k} D{k + 1}" for k in range(300)]
    assert Source(stim.DetectorErrorModel("\n".join(lines))).period is None


def unrolled(dem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(periodic, "periodic_template", lambda *_, **__: None)
        return Dilution(dem)


def toric_memory(size, rounds, p):
    """Bit flips and misread checks on a torus, whose detectors have an even sum."""
    count, lines = size * size, []
    for x, y in np.ndindex(size, size):
        own = size * x + y
        lines.append(f"error({p}) D{own} D{size * ((x + 1) % size) + y}{' L0' * (x == 0)}")
        lines.append(f"error({p}) D{own} D{size * x + (y + 1) % size}{' L1' * (y == 0)}")
    misread = [f"error({p}) D{k} D{k + count}" for k in range(count)]
    body = stim.DetectorErrorModel("\n".join([*lines, *misread, f"shift_detectors {count}"]))
    return body * rounds + stim.DetectorErrorModel("\n".join(lines))


LONG = {
    "quiet": (lambda: memory(5, 0.0015, rounds=401), 2000),
    "noisy": (lambda: memory(5, 0.004, rounds=300), 500),
    "flattened": (lambda: memory(3, 0.001, rounds=700).flattened(), 1000),
    "two graphs": (lambda: memory(5, 0.009, rounds=500, gates=False), 500),
    "torus": (lambda: toric_memory(5, 400, 0.008), 500),
    "colour": (lambda: whole_model(colour_memory(5, 400, 0.0008)), 400),
    "bicycle": (lambda: whole_model(bicycle_memory(6, 300, 0.0025)), 96),
}


@pytest.mark.parametrize("name", LONG)
def test_a_few_periods_decode_as_well_as_the_unrolled_model(name, monkeypatch):
    dem = LONG[name][0]()
    decoder, (events, flips) = Dilution(dem), sample(dem, LONG[name][1])
    assert "period" in decoder.describe()
    found, whole = decoder.decode_batch(events), unrolled(dem, monkeypatch).decode_batch(events)
    assert mistakes(whole, flips) > 8
    assert_no_worse(found, whole, flips)
    assert (decoder.decode(events[3]) == found[3]).all()
    assert (decoder.decode_batch(events[:70], threads=2) == found[:70]).all()


def test_gaps_are_calibrated_and_discard_shots_under_sinter():
    dem = memory(3, 0.001, rounds=700)
    decoder, (events, flips) = Dilution(dem), sample(dem, 2000)
    found, gaps = decoder.decode_batch(events, return_gaps=True)
    assert "period" in decoder.describe()
    assert (found == decoder.decode_batch(events)).all()
    assert 0.7 < mistakes(found, flips) / (1 / (1 + np.exp(gaps))).sum() < 1.4
    compiled = DilutionDecoder(discard_below_gap=2).compile_decoder_for_dem(dem=dem)
    marked = pickle.loads(pickle.dumps(compiled)).decode_shots_bit_packed(
        bit_packed_detection_event_data=np.packbits(events, axis=1, bitorder="little")
    )
    assert 0.1 < marked[:, 1].mean() < 0.9
    assert np.mean(marked[:, 1] != (gaps < 2)) < 0.01


def test_corrections_and_matrices_come_from_the_unrolled_model():
    dem = memory(3, 0.003, rounds=700)
    decoder, (events, _) = Dilution(dem), sample(dem, 10)
    assert "period" in decoder.describe()
    assert_explains(decoder, decoder.decode_detailed(events), events)


def test_an_impossible_shot_is_noticed_wherever_its_odd_event_is():
    decoder = Dilution(dem := toric_memory(5, 400, 0.008))
    (events,), _ = sample(dem, 1)
    for place in (3, 5000, len(events) - 1):
        with pytest.raises(ValueError, match="impossible"):
            decoder.decode(events ^ (np.arange(len(events)) == place))


def test_a_million_rounds_compile_in_the_memory_of_a_few_hundred():
    peaks = []
    for rounds in (300, 300, 1_000_000):
        tracemalloc.start()
        decoder = Dilution(memory_circuit(5, 0.001, rounds=rounds))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
    # One flip of the logical operator's first qubit, near the end.
    dem = memory(5, 0.001, rounds=10)
    _, detectors, observables = fault_matrices(dem)
    fault = np.flatnonzero(observables[:, 0] & (detectors.argmax(axis=1) > 150))[0]
    events = np.zeros(decoder.num_detectors, np.bool_)
    events[-dem.num_detectors :] = detectors[fault]
    assert decoder.decode(events).tolist() == [1]
    with pytest.raises(ValueError, match="at most 1,000,000 detectors for corrections"):
        decoder.decode_detailed(events)


def test_heralds_and_priors_run_on_a_few_periods_past_the_limit_for_unrolling(monkeypatch):
    loop = with_erasures(memory_circuit(3, 0.0005, rounds=400), 0.01)
    dem = model_of(loop)
    events, flips = loop.compile_detector_sampler(seed=1).sample(200, separate_observables=True)
    whole = Dilution(dem)
    monkeypatch.setattr(periodic, "MOST_UNROLLED", 0)
    decoder = Dilution(dem)
    assert "period" in decoder.describe()
    assert "period" not in whole.describe()
    assert "heralds" in decoder.describe()
    expected = whole.decode_batch(events)
    assert 10 < mistakes(expected, flips) < 70
    assert_no_worse(decoder.decode_batch(events), expected, flips)
