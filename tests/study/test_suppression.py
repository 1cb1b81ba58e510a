import numpy as np
import pytest
import sinter
import stim

from sinter_dilution import ErrorRateEstimate, fit_suppression
from sinter_dilution._study.statistics.rates import Rate

CIRCUITS = {
    d: stim.Circuit.generated("surface_code:rotated_memory_z", distance=d, rounds=2)
    for d in (3, 5, 7, 9)
}


def totals(errors, shots):
    return sinter.TaskStats(
        strong_id="", decoder="", json_metadata={}, shots=shots, errors=int(errors)
    )


def per_round(d):
    return 0.03 / 5 ** ((d + 1) / 2)


def per_shot(d):
    return (1 - (1 - 2 * per_round(d)) ** (3 * d)) / 2


@pytest.mark.parametrize("shots", [3000, 1_000_000])
def test_the_interval_covers_a_known_factor_even_where_a_distance_has_no_errors(shots):
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(300):
        results = {d: totals(rng.binomial(shots, per_shot(d)), shots) for d in CIRCUITS}
        fit = fit_suppression(results, CIRCUITS, rounds={d: 3 * d for d in CIRCUITS})
        covered.append(fit.low < 5 < fit.high)
    assert 0.92 < np.mean(covered) < 0.99


@pytest.mark.parametrize("distances", [(3, 5), (3, 5, 7)])
def test_the_footprint_is_the_least_odd_distance_that_meets_the_target(distances):
    results = {d: totals(1e12 * per_round(d), 10**12) for d in distances}
    needed = next(d for d in range(3, 99, 2) if per_round(d) <= 1e-12)
    footprint = fit_suppression(results, CIRCUITS).footprint(1e-12)
    assert footprint == (needed, needed, needed, 2 * needed**2 - 1)


def test_an_estimate_counts_by_its_interval():
    def fit(rate, width):
        estimate = ErrorRateEstimate(
            rate=rate, low=rate / width, high=rate * width, decodes=0, runs=(), runs_agree=True
        )
        return fit_suppression({3: totals(10**7, 10**9), 9: estimate}, CIRCUITS)

    found = fit(1e-8, 1.5)
    assert found.factor == pytest.approx(100)
    assert found.high == pytest.approx(100 * 1.5 ** (1 / 3), rel=1e-3)


def test_too_few_errors_give_no_factor_and_rising_ones_no_footprint():
    with pytest.raises(ValueError, match="errors at two distances"):
        fit_suppression({3: totals(5, 100), 5: totals(0, 100)}, CIRCUITS)
    with pytest.raises(ValueError, match="No distance"):
        fit_suppression({3: totals(10, 100), 5: totals(30, 100)}, CIRCUITS).footprint(1e-9)


@pytest.mark.parametrize("rate", [0.02, 1e-7, 1e-18])
@pytest.mark.parametrize("observables", [1, 3])
def test_a_rate_per_round_undoes_the_rounds(rate, observables):
    each = -np.expm1(np.log1p(-rate) / observables)
    flipped = -np.expm1(10 * np.log1p(-2 * each)) / 2
    shot = -np.expm1(observables * np.log1p(-flipped))
    found = Rate(shot, shot, shot).per_round(10, observables)
    assert found.value == pytest.approx(rate, rel=1e-6, abs=0)


def footprint_of(qubits, target=1e-12):
    circuits = {d: stim.Circuit(f"R {' '.join(map(str, range(n)))}") for d, n in qubits.items()}
    results = {d: totals(10**6 / 2**d, 10**7) for d in qubits}
    return fit_suppression(results, circuits).footprint(target)


@pytest.mark.parametrize("seed", range(10))
def test_a_footprint_has_no_fewer_qubits_than_any_smaller_code(seed):
    rng = np.random.default_rng(seed)
    distances = np.sort(rng.choice(np.arange(3, 14), rng.integers(2, 5), replace=False))
    qubits = dict(
        zip(distances.tolist(), np.cumsum(rng.integers(1, 200, 4)).tolist(), strict=False)
    )
    for target in (1e-3, 1e-6, 1e-30):
        found = footprint_of(qubits, target)
        assert found.qubits >= max(n for d, n in qubits.items() if d <= found.distance)


def test_qubits_that_grow_ever_slower_follow_a_power_and_those_that_do_not_grow_are_refused():
    found = footprint_of({1: 100, 4: 200, 9: 300})
    assert found.qubits == round(100 * found.distance**0.5)
    for qubits in ({3: 50, 5: 50}, {3: 50, 5: 40, 7: 60}):
        with pytest.raises(ValueError, match="qubits do not grow"):
            footprint_of(qubits)


def test_a_fit_prints_on_any_console():
    fit = fit_suppression({3: totals(400, 10**4), 5: totals(100, 10**4)}, CIRCUITS)
    assert str(fit).startswith("Lambda = 4.0 (")
    assert f"{fit} {fit!r} {fit.footprint(1e-9)}".isascii()
