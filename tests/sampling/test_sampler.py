"""The distribution of the shots, against exact values and against stim's samplers."""

import numpy as np
import pytest
import stim
from scipy import stats

from sinter_dilution._lanes.jit import kernel
from sinter_dilution._sampling import sampler
from sinter_dilution._sampling.generator import next_word
from sinter_dilution._sampling.occurrences import THRESHOLD_BITS, TILE, list_occurrences, tiles_of
from sinter_dilution._sampling.sampler import FaultSampler, shot_sampler

NOISES = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def memory(task, distance, rounds, p):
    return stim.Circuit.generated(
        task, distance=distance, rounds=rounds, **dict.fromkeys(NOISES, p)
    )


def by_faults(dem, seed=1):
    return FaultSampler(dem, np.random.default_rng(seed))


def bits_of(shots):
    return np.unpackbits(np.hstack(shots), axis=1, bitorder="little").astype(np.float32)


def assert_same_moments(ours, theirs):
    """Compares each bit's rate and each pair's, at a chance of a false alarm under 1e-3 in all."""
    a, b = (bits.T @ bits for bits in map(bits_of, (ours, theirs)))
    chances = stats.binom.cdf(np.minimum(a, b), a + b, 0.5)
    assert chances.min() > 1e-3 / chances.size


def by_stim(circuit, shots):
    compiled = circuit.compile_detector_sampler(seed=2)
    return compiled.sample(shots, bit_packed=True, separate_observables=True)


@kernel
def fill_with_words(words, out):
    state = words[0], words[1], words[2], words[3]
    for k in range(len(out)):
        out[k], state = next_word(state)


def test_the_generator_is_numpys():
    reference, words = np.random.SFC64(5), np.zeros(1000, np.int64)
    fill_with_words(reference.state["state"]["state"].view(np.int64), words)
    assert np.array_equal(words.view(np.uint64), reference.random_raw(1000))


@pytest.mark.parametrize("count", [1, TILE, 3 * TILE + 7])
def test_alias_tables_hold_each_faults_share(count):
    rng = np.random.default_rng(count)
    intensities = 10 ** rng.uniform(-12, 0, count) * (np.arange(count) % 5 != 3)
    tiles = tiles_of(intensities)
    stays = (tiles.aliases // TILE) / 2.0**THRESHOLD_BITS
    shares = stays.copy()
    np.add.at(shares, (np.arange(len(stays))[:, None], tiles.aliases % TILE), 1 - stays)
    found = (shares * tiles.intensities[:, None] / TILE).ravel()
    assert found[:count] == pytest.approx(intensities, rel=1e-9, abs=1e-16)
    assert not found[count:].any()
    drawn = list_occurrences(tiles, 7, rng, scale=3000 / intensities.sum())
    assert intensities[drawn.faults].all()
    assert stats.chisquare(np.bincount(drawn.owners, minlength=7)).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_a_small_model_has_its_exact_distribution(seed):
    rng = np.random.default_rng(seed)
    rates = [0, 1, 0.999, 0.7, 0.45, 0.01, 0.02, 0.1, 0.5 if seed % 2 else 0.2]
    exact, lines = np.eye(128)[0], ["detector D4", "logical_observable L1"]
    for p, mask in zip(rates, rng.integers(1, 128, len(rates)), strict=True):
        exact = (1 - p) * exact + p * exact[np.arange(128) ^ mask]
        names = [f"D{k}" if k < 5 else f"L{k - 5}" for k in range(7) if mask >> k & 1]
        lines.append(f"error[any tag]({p}) D0 ^ {' '.join(names)} ^ D0")
    events, flips = by_faults(stim.DetectorErrorModel("\n".join(lines)), seed)(200_000)
    counts = np.bincount(events[:, 0] + 32 * flips[:, 0], minlength=128)
    assert not counts[exact == 0].any()
    assert stats.binom.cdf(counts, 200_000, exact).min() > 1e-6
    assert stats.binom.sf(counts - 1, 200_000, exact).min() > 1e-6


@pytest.mark.parametrize(
    ("task", "p"),
    [
        ("surface_code:rotated_memory_x", 0.002),
        ("color_code:memory_xyz", 0.01),
        ("repetition_code:memory", 0.5),
        ("repetition_code:memory", 0.7),
    ],
)
def test_rates_and_correlations_are_stims(task, p, monkeypatch):
    monkeypatch.setattr(sampler, "LEAST_FOLDED_FAULTS", 10)
    circuit = memory(task, 3, 20 if p < 0.1 else 4, p)
    shots = 40_000 if p < 0.1 else 10_000
    assert_same_moments(by_faults(circuit.detector_error_model())(shots), by_stim(circuit, shots))


def test_repeat_blocks_are_sampled_without_unrolling_them(monkeypatch):
    monkeypatch.setattr(sampler, "LEAST_FOLDED_FAULTS", 10)
    block = "repeat 9 {\nerror(0.9) D0 D4 L0\nrepeat 2 {\nerror(0.1) D1 L9\nshift_detectors 1\n}\n}"
    dem = stim.DetectorErrorModel(
        f"error(0.2) D7\nshift_detectors 3\n{block}\n{block}\nerror(1) D1\nshift_detectors 5\n"
        "repeat 50 {\nerror(0.01) D0\n}"
    )
    ours = by_faults(dem)
    assert [len(block.shifts) for block in ours._blocks] == [1, 9, 1, 9, 1]
    theirs = dem.compile_sampler(seed=2).sample(20_000, bit_packed=True)[:2]
    assert_same_moments(ours(20_000), theirs)


@pytest.mark.parametrize(
    ("noise", "is_exact"),
    [
        ("DEPOLARIZE2[gate](0.2) 0 2\nY_ERROR(0.9) 1\nE(0.1) X0 Z1", True),
        ("PAULI_CHANNEL_1(0.1, 0.1, 0.05) 0\nI_ERROR(0.5) 0", True),
        ("PAULI_CHANNEL_1(0.6, 0.1, 0.1) 0", True),
        ("MPP(0.1) X0*X1\nDETECTOR rec[-1] rec[-3]\nMPAD(0.2) 1\nDETECTOR rec[-1]", True),
        ("HERALDED_PAULI_CHANNEL_1(0, 0.1, 0, 0) 0\nDETECTOR rec[-1]", True),
        ("M(0.1) 2\nCX rec[-1] 0 sweep[0] 1", True),
        ("PAULI_CHANNEL_1(0.2, 0, 0.2) 0", False),
        (f"PAULI_CHANNEL_2(0.2, 0, 0.2{', 0' * 12}) 2 0", False),
        ("HERALDED_ERASE(0.3) 0\nDETECTOR rec[-1]", False),
        ("E(0.3) X0\nELSE_CORRELATED_ERROR(0.4) Z0", False),
        ("DEPOLARIZE1(0.9) 0", False),
        ("DEPOLARIZE2(1) 0 2", False),
        ("H 2\nM 2\nDETECTOR rec[-1]", False),
    ],
)
def test_stim_samples_what_independent_faults_only_approximate(noise, is_exact):
    end = "MPP X0*X1 Z0*Z1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    circuit = stim.Circuit(f"H 0\nCX 0 1\nMPP X0*X1 Z0*Z1\n{noise}\n{end}")
    sample = shot_sampler(circuit, seed=1)
    assert isinstance(sample, FaultSampler) == is_exact
    assert_same_moments(sample(100_000), by_stim(circuit, 100_000))


@pytest.mark.parametrize(("p", "is_faster"), [(0, True), (0.001, True), (0.5, False)])
def test_stim_samples_where_it_has_less_work(p, is_faster):
    circuit = memory("surface_code:rotated_memory_z", 3, 3, p)
    for noise in (circuit, circuit.detector_error_model()):
        sample = shot_sampler(noise, seed=1)
        assert isinstance(sample, FaultSampler) == is_faster
        assert_same_moments(sample(2000), by_stim(circuit, 2000))


def test_shots_are_independent_in_batches_of_any_size():
    sample = by_faults(stim.DetectorErrorModel("error(0.3) D0"))
    for size in (1, 3):
        counts = np.bincount([sample(size)[0].sum() for _ in range(3000)])
        expected = 3000 * stats.binom.pmf(range(size + 1), size, 0.3)
        assert stats.chisquare(counts, expected).pvalue > 1e-4
