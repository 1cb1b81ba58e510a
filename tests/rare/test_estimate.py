"""Estimates against rates that are known exactly, or sampled."""

import itertools
import math

import numpy as np
import pytest
import sinter
import stim
from scipy import stats

from sinter_dilution import DilutionDecoder, code_capacity_circuit, estimate_error_rate
from sinter_dilution._rare.estimate import combine
from sinter_dilution._rare.runs import Run

QUICK = {"population": 32, "runs": 6}


def repetition(distance, p):
    lines = ["D0 L0", *(f"D{k} D{k + 1}" for k in range(distance - 2)), f"D{distance - 2}"]
    return stim.DetectorErrorModel("\n".join(f"error({p}) {line}" for line in lines))


def majority_fails(distance, p):
    return stats.binom.sf(distance // 2, distance, p)


class Lookup(sinter.Decoder):
    """Maximum likelihood, with its exact error rate, by listing every outcome of a small model."""

    def __init__(self, dem):
        chances = np.zeros(2 << dem.num_detectors)
        chances[0] = 1
        for fault in (line for line in dem.flattened() if line.type == "error"):
            targets = fault.targets_copy()
            mask = sum(2 << t.val if t.is_relative_detector_id() else 1 for t in targets)
            (p,) = fault.args_copy()
            chances = (1 - p) * chances + p * chances[np.arange(len(chances)) ^ mask]
        self.answers = chances.reshape(-1, 2).argmax(axis=1).astype(np.uint8)
        self.rate = chances.reshape(-1, 2).min(axis=1).sum()
        self.decodes = 0

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        shots = bit_packed_detection_event_data
        self.decodes += len(shots)
        return self.answers[shots @ 256 ** np.arange(shots.shape[1])][:, None]


def hypergraph(seed):
    """Distinct faults of three detectors each, whose probabilities span a factor of 30."""
    rng = np.random.default_rng(seed)
    triples = rng.permutation(list(itertools.combinations(range(14), 3)))[:24]
    lines = (
        f"error({10 ** rng.uniform(-5.5, -4)}) D{a} D{b} D{c}" + " L0" * rng.integers(2)
        for a, b, c in triples
    )
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize(("distance", "p"), [(3, 0.1), (7, 1e-3), (11, 1e-4)])
def test_a_repetition_code_gets_its_exact_rate(distance, p):
    dem, exact = repetition(distance, p), majority_fails(distance, p)
    found = [estimate_error_rate(dem, "pymatching", seed=seed, population=400) for seed in range(4)]
    assert all(estimate.runs_agree and estimate.high < 2 * estimate.low for estimate in found)
    assert sum(estimate.low < exact < estimate.high for estimate in found) >= 3
    assert np.mean([estimate.rate for estimate in found]) == pytest.approx(exact, rel=0.1, abs=0)


def test_intervals_cover_the_exact_rates_of_hypergraphs():
    covered, ratios = 0, []
    for seed in range(20):
        dem = hypergraph(seed)
        decoder = Lookup(dem)
        estimate = estimate_error_rate(dem, decoder, seed=seed, population=64)
        assert estimate.decodes == decoder.decodes
        covered += estimate.low < decoder.rate < estimate.high
        ratios.append(estimate.rate / decoder.rate)
    assert covered >= 16  # Of twenty 95% intervals, fewer do once in 400 times.
    assert 0.85 < np.mean(ratios) < 1.15


def test_a_memory_agrees_with_sampling():
    noise = ("after_clifford_depolarization", "before_measure_flip_probability")
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=5, rounds=3, **dict.fromkeys(noise, 0.003)
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    shots, actual = circuit.compile_detector_sampler(seed=1).sample(
        400_000, bit_packed=True, separate_observables=True
    )
    decoder = DilutionDecoder().compile_decoder_for_dem(dem=dem)
    errors = (
        decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots) != actual
    ).sum()
    estimate = estimate_error_rate(circuit, seed=1, population=64)
    assert errors > 100
    assert estimate.rate * len(shots) == pytest.approx(errors, rel=0.3)


@pytest.mark.parametrize("fatal", ["error(1e-13) L0", "error(1e-13) D0"])
def test_one_unlikely_fault_that_sets_the_rate_is_not_missed(fatal):
    dem = repetition(11, 1e-4) + stim.DetectorErrorModel(fatal)
    decoder = Lookup(dem)
    assert decoder.rate > 1e7 * majority_fails(11, 1e-4)
    estimate = estimate_error_rate(dem, decoder, seed=1, **QUICK)
    assert estimate.rate == pytest.approx(decoder.rate, rel=0.05, abs=0)


def test_certain_likely_even_and_impossible_faults_keep_their_meaning():
    odd = "error(1) D0 L0\nerror(0.999) D1 D2\nerror(0.5) D5\nerror(0) L0"
    dem = repetition(5, 1e-3) + stim.DetectorErrorModel(odd)
    decoder = Lookup(dem)
    estimate = estimate_error_rate(dem, decoder, seed=1, population=64)
    assert estimate.low < decoder.rate < estimate.high < 2 * estimate.low


@pytest.mark.parametrize("text", ["error(0.1) D0 L0", "detector D0\nlogical_observable L0"])
def test_a_model_that_cannot_fail_says_that_no_failure_was_found(text):
    dem = stim.DetectorErrorModel(text)
    with pytest.warns(RuntimeWarning, match="No run found"):
        estimate = estimate_error_rate(dem, Lookup(dem), seed=1, population=16, runs=2)
    assert estimate.rate == 0
    assert not estimate.runs_agree


def test_runs_that_disagree_say_so():
    close, apart = (
        combine([Run(1e-9 * spread**k, 1, 0) for k in range(8)]) for spread in (1.1, 2.0)
    )
    assert (close.runs_agree, apart.runs_agree) == (True, False)
    assert "disagree" not in str(close)
    assert "The runs disagree, from 1.0e-09 to 1.3e-07" in str(apart)


def test_a_seed_fixes_the_result_in_any_number_of_processes(capfd):
    def estimate(**options):
        return estimate_error_rate(repetition(5, 1e-3), "pymatching", **QUICK, **options)

    here = estimate(seed=5)
    assert not capfd.readouterr().err
    assert estimate(seed=5, processes=2, print_progress=True) == here
    assert f"6/6 runs  {here.decodes:,} decodes" in capfd.readouterr().err
    assert len({here.rate, estimate(seed=6).rate, estimate().rate, estimate().rate}) == 4


HERALDED = "HERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"circuit_or_model": stim.Circuit(HERALDED)}, "needs independent faults.*HERALDED_ERASE"),
        ({"circuit_or_model": stim.Circuit("M 0")}, "an observable"),
        ({"circuit_or_model": "memory.stim"}, "memory.stim: No such file"),
        ({"decoder": "mwpm"}, "among dilution"),
        ({"decoder": math.sqrt}, "a name or a sinter.Decoder"),
        ({"decoder": DilutionDecoder(discard_below_gap=1)}, "discards shots"),
        ({"runs": 1}, "runs to be an integer of at least 2"),
        ({"population": 1.5}, "population"),
        ({"seed": -1}, "seed"),
        ({"processes": 0}, "processes"),
    ],
)
def test_what_cannot_be_estimated_is_refused(arguments, cause):
    circuit = code_capacity_circuit(distance=3, p=0.01)
    with pytest.raises(ValueError, match=cause):
        estimate_error_rate(**{"circuit_or_model": circuit} | arguments)
