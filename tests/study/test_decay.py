import numpy as np
import pytest
import sinter
from support import memory_circuit

from sinter_dilution import fit_suppression
from sinter_dilution._study.statistics.decay import fit_decay, mean_rate
from sinter_dilution._study.statistics.rates import sampled

CIRCUITS = {d: memory_circuit(d, 0.001) for d in (3, 5)}


def per_shot(per_round, rounds, observables=1):
    """The first and last round cost as much as two more rounds."""
    return 1 - ((1 + (1 - 2 * per_round) ** (rounds + 2)) / 2) ** observables


def stat(rate, shots=10**7):
    names = {"strong_id": "", "decoder": "", "json_metadata": None}
    return sinter.TaskStats(**names, shots=shots, errors=round(rate * shots))


@pytest.mark.parametrize(
    ("error", "observables", "rounds"),
    [(0.03, 1, (3, 9, 25, 200)), (1e-4, 1, (5, 30)), (0.004, 3, (3, 10, 30))],
)
def test_intervals_cover_the_true_error_per_round(error, observables, rounds):
    rng, truth, decays = np.random.default_rng(0), 1 - (1 - error) ** observables, []
    for _ in range(60):
        counts = rng.binomial(20_000, per_shot(error, np.array(rounds), observables))
        points = [(r, sampled(count, 20_000)) for r, count in zip(rounds, counts, strict=True)]
        decays.append(fit_decay(points, observables).per_round)
    values, lows, highs, _ = np.array(decays).T
    assert ((lows < truth) & (truth < highs)).sum() >= 53
    assert np.median(highs - lows) == pytest.approx(4 * values.std(), rel=0.4)
    mean = mean_rate(decays)
    assert mean.high - mean.low == pytest.approx(4 * values.std() / 60**0.5, rel=0.4)


def test_lambda_over_several_rounds_is_free_of_the_first_and_last_round():
    errors = {3: 0.02, 5: 0.005}
    results = {(d, r): stat(per_shot(errors[d], r + d)) for d in errors for r in (3, 9, 15)}
    # A memory of one round lies off the line, and is left out.
    results[3, 1] = stat(0.001)
    for circuits in (CIRCUITS, {key: CIRCUITS[key[0]] for key in results}):
        fit = fit_suppression(results, circuits)
        assert fit.low < 4 < fit.high < 4.05
        assert fit.rate_at(5)[0] == pytest.approx(0.005, rel=1e-3)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ({(3, 3): 0.1}, "Distance 3 .* two numbers of rounds"),
        ({(3, 3): 0.2, (3, 9): 0.1}, "does not clearly fall"),
        ({(3, 3): 0, (3, 9): 0}, "does not clearly fall"),
        ({(3, 3): 0.5, (3, 9): 0.5}, "does not clearly fall"),
        ({(3, 3): 0.1, 5: 0.1}, "every key"),
        ({(3, 2.5): 0.1}, "a number of rounds to be an integer"),
    ],
)
def test_results_that_give_no_decay_are_refused(rates, cause):
    with pytest.raises(ValueError, match=cause):
        fit_suppression({key: stat(rate, 10_000) for key, rate in rates.items()}, CIRCUITS)
