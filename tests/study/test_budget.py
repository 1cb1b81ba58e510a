"""Slopes against exact derivatives, and against finite differences."""

import re

import numpy as np
import pytest
import sinter
import stim

from sinter_dilution import DilutionDecoder, error_budget, estimate_error_rate


class Vote(sinter.Decoder):
    """Takes a repetition code's majority. It may discard the shots that fire the first detector."""

    def __init__(self, discards=False):
        self.discards = discards

    def compile_decoder_for_dem(self, *, dem):
        self.count = dem.num_detectors
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        shots = bit_packed_detection_event_data
        events = np.unpackbits(shots, axis=1, count=self.count, bitorder="little")
        flipped = 2 * np.bitwise_xor.accumulate(events, axis=1).sum(axis=1) > self.count + 1
        return np.column_stack([flipped, events[:, 0]][: 1 + self.discards]).astype(np.uint8)


def repetition(noise, size):
    checks = "".join(f"DETECTOR rec[{k - size}] rec[{k + 1 - size}]\n" for k in range(size - 1))
    qubits = " ".join(map(str, range(size)))
    return stim.Circuit(f"{noise}\nM {qubits}\n{checks}OBSERVABLE_INCLUDE(0) rec[{-size}]")


def majority_fails(flips, postselects=False):
    """The exact rate, from each qubit's chance of a flip. Postselection has the first two agree."""
    bits = np.arange(2 ** len(flips))[:, None] >> np.arange(len(flips)) & 1
    chances = np.where(bits, flips, 1 - np.array(flips)).prod(axis=1)
    chances *= (bits[:, 0] == bits[:, 1]) | (not postselects)
    return chances[2 * bits.sum(axis=1) > len(flips)].sum() / chances.sum()


def exact_slopes(rate, count):
    steps = 1e-5 * np.eye(count)
    return [np.log(rate(np.exp(step)) / rate(np.exp(-step))) / 2e-5 for step in steps]


def either(p, q):
    return p + q - 2 * p * q


def assert_matches(budget, exact, widest):
    """Each slope is within twice its 95% margin, which is no wider than `widest`."""
    assert budget.keys() == exact.keys()
    for key, (slope, low, high, _) in budget.items():
        assert abs(slope - exact[key]) < high - low < 2 * widest, key
    assert sum(own.share for own in budget.values()) == pytest.approx(1)


@pytest.mark.parametrize(("p", "rate"), [(0.05, 1e-2), (1e-3, 1e-8), (1e-5, 1e-15)])
def test_slopes_are_the_exact_derivatives(p, rate):
    circuit = repetition(
        f"X_ERROR[a]({p}) 0 1 2 3 4 5 6\nDEPOLARIZE1[b]({3 * p}) 0 1\nX_ERROR({p / 2}) 6 6\n"
        "Z_ERROR[harmless](0.1) 0",
        7,
    )

    def fails(scale):
        a, b, c = scale * [p, 2 * p, p / 2]
        return majority_fails([either(a, b)] * 2 + [a] * 4 + [either(a, either(c, c))])

    budget = error_budget(circuit, decoder=Vote(), seed=1)
    assert budget.rate.value == pytest.approx(fails(np.ones(3)), rel=0.2, abs=0)
    assert budget.rate.value < rate
    assert budget.rate.estimated == (p < 0.01)
    exact = dict(zip(["a", "b", ""], exact_slopes(fails, 3), strict=True))
    assert_matches(budget, exact | {"harmless": 0}, 0.15)


@pytest.mark.parametrize("p", [0.05, 1e-4])
def test_intervals_cover_the_exact_slopes(p):
    rates = p * np.array([1, 2, 0.5, 3, 1])
    circuit = repetition("\n".join(f"X_ERROR({q}) {k}" for k, q in enumerate(rates)), 5)
    exact = exact_slopes(lambda scale: majority_fails(scale * rates), 5)
    found = [
        error_budget(circuit, "qubit", Vote(), seed, max_errors=500, population=32)
        for seed in range(8)
    ]
    covered = [budget[k].low < exact[k] < budget[k].high for budget in found for k in range(5)]
    assert sum(covered) >= 34  # Of forty 95% intervals, fewer cover once in 300 times.
    means = np.mean([[budget[k].slope for k in range(5)] for budget in found], axis=0)
    assert means == pytest.approx(exact, abs=0.05)


def test_strong_noise_has_its_exact_slopes():
    noise = "X_ERROR[even](0.5) 0\nX_ERROR[likely](0.8) 1\nPAULI_CHANNEL_1[mixed](0.2,0.1,0.1) 2"
    exact = exact_slopes(lambda scale: majority_fails(scale * [0.5, 0.8, 0.3]), 3)
    budget = error_budget(repetition(noise, 3), decoder=Vote(), seed=1, max_errors=50_000)
    assert_matches(budget, dict(zip(["even", "likely", "mixed"], exact, strict=True)), 0.03)


def test_a_fault_that_fails_alone_has_its_share():
    noise = "X_ERROR[usual](1e-4) 0 1 2\nE[burst](3e-8) X0 X1 X2"
    budget = error_budget(repetition(noise, 3), decoder=Vote(), seed=1)
    assert_matches(budget, {"usual": 1.0, "burst": 0.5}, 0.15)


@pytest.mark.parametrize(("p", "by_decoder"), [(0.1, False), (0.1, True), (1e-4, False)])
def test_slopes_and_rates_are_those_of_the_kept_shots(p, by_decoder):
    rates = np.array([0.2, p, p, p, p])
    circuit = repetition("\n".join(f"X_ERROR({q}) {k}" for k, q in enumerate(rates)), 5)
    mask = None if by_decoder else np.ones(1, np.uint8)
    task = sinter.Task(circuit=circuit, postselection_mask=mask)
    budget = error_budget(task, "qubit", Vote(by_decoder), seed=1, max_errors=8000)
    exact = exact_slopes(lambda scale: majority_fails(scale * rates, True), 5)
    assert_matches(budget, dict(enumerate(exact)), 0.1)
    assert budget.rate.value == pytest.approx(majority_fails(rates, True), rel=0.12, abs=0)
    if not by_decoder:
        estimate = estimate_error_rate(task, Vote(), seed=1, population=400)
        assert estimate.rate == pytest.approx(majority_fails(rates, True), rel=0.15, abs=0)


def memory(gates, idling, readout):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=3,
        rounds=3,
        after_clifford_depolarization=gates,
        before_round_data_depolarization=idling,
        before_measure_flip_probability=readout,
    )


def test_a_memorys_slopes_agree_with_finite_differences():
    rates = np.full(3, 0.01)
    circuit = memory(*rates)
    decoder = DilutionDecoder().compile_decoder_for_dem(dem=circuit.detector_error_model())

    def errors(scales):
        sampler = memory(*rates * scales).compile_detector_sampler(seed=2)
        events, actual = sampler.sample(200_000, bit_packed=True, separate_observables=True)
        return (
            decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events) != actual
        ).sum()

    budget = error_budget(circuit, "instruction", seed=1, max_errors=10_000)
    slopes = {name: own.slope for name, own in budget.items()}
    for found, which in [
        (slopes["X_ERROR"], [0, 0, 1]),
        (slopes["DEPOLARIZE1"] + slopes["DEPOLARIZE2"], [1, 1, 0]),
    ]:
        more, fewer = (errors(1.25 ** (sign * np.array(which))) for sign in (1, -1))
        assert found == pytest.approx(np.log(more / fewer) / np.log(1.25**2), abs=0.12)


def test_a_memorys_rounds_have_the_same_slopes_sampled_and_estimated():
    circuit = memory(0.002, 0.002, 0.002)
    sampled, estimated = (
        error_budget(circuit, "round", "pymatching", 1, max_shots=shots) for shots in (10**6, 64)
    )
    assert (sampled.rate.estimated, estimated.rate.estimated) == (False, True)
    assert list(sampled) == list(estimated) == [0, 1, 2]
    for k, (slope, low, high, _) in sampled.items():
        assert abs(slope - estimated[k].slope) < np.hypot(
            high - low, estimated[k].high - estimated[k].low
        )


PRODUCTS = stim.Circuit("""
    MPP(0.01) !Z0*Z1 Z2
    REPEAT 2 {
        DEPOLARIZE2[pair](0.0375) 3 4
        MPAD(0.03) 1
        M 3
    }
    OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-5] rec[-6]
""")


@pytest.mark.parametrize(
    ("by", "parts"),
    [
        ("tag", {"": 5, "pair": 4}),
        ("instruction", {"MPP": 2, "DEPOLARIZE2": 4, "MPAD": 3}),
        ("qubit", {0: 0.5, 1: 0.5, 2: 1, 3: 2, 4: 2, None: 3}),
        ("round", {0: 4, 1: 5}),
    ],
)
def test_noise_is_grouped_as_the_manual_says(by, parts):
    budget = error_budget(PRODUCTS, by, seed=1, max_errors=20_000)
    shares = {key: own.share for key, own in budget.items()}
    assert shares == pytest.approx({key: part / 9 for key, part in parts.items()}, abs=0.015)


def test_a_model_is_grouped_by_its_tags_and_one_observable_can_be_chosen():
    dem = stim.DetectorErrorModel("error[a](0.1) L0\nrepeat 2 {\nerror[b](0.1) L1\n}")
    assert_matches(error_budget(dem, seed=1, observable=1), {"a": 0, "b": 0.16 / 0.18}, 0.1)


def test_a_seed_fixes_the_budget_anywhere_and_a_folder_resumes_it(tmp_path):
    def budget(**options):
        return error_budget(PRODUCTS, "qubit", "pymatching", **options)

    first = budget(seed=3, out=tmp_path)
    lost, cut, *kept = files = sorted(tmp_path.glob("*/*.json"))
    times = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    cut.write_text(cut.read_text()[:20])
    assert budget(seed=3, out=tmp_path, processes=2) == first != budget(seed=4)
    assert sorted(tmp_path.glob("*/*.json")) == files
    assert [path.stat().st_mtime_ns for path in kept] == times
    assert re.search(r"\(no qubit\) +0\.\d+ \(0\.\d+ to 0\.\d+\) +3\d\.\d%", str(first))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"by": "gate"}, "one of tag, instruction, qubit, round"),
        ({"circuit": PRODUCTS.detector_error_model(), "by": "qubit"}, "needs a circuit"),
        (
            {"circuit": repetition("PAULI_CHANNEL_1(0.1,0,0.1) 0", 3)},
            "independent.*PAULI_CHANNEL_1",
        ),
        ({"circuit": repetition("", 3)}, "noise that flips something"),
        ({"circuit": repetition("X_ERROR(0.1) 0", 3), "max_shots": 9, "population": 16}, "Too few"),
        ({"decoder": "mwpm"}, "among dilution"),
        ({"observable": 1}, "observable to be an integer from 0 to 0"),
        ({"seed": 1.5}, "seed"),
        ({"max_errors": 0}, "max_errors"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        error_budget(**{"circuit": PRODUCTS} | arguments)
