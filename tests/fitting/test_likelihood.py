import numpy as np
import pytest
import stim
from support import all_bits, memory_circuit

from sinter_dilution._fitting.copies import find_places, label_copies
from sinter_dilution._fitting.likelihood import PATTERNS, Likelihood
from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.sparse import Matrix


def counted(checks, rates, events):
    likelihood = Likelihood(Matrix(checks.astype(np.uint8)), rates)
    counts = np.zeros((checks.shape[1], PATTERNS))
    likelihood.count(np.packbits(events, axis=1, bitorder="little"), counts)
    return likelihood, counts


@pytest.mark.parametrize("seed", range(4))
def test_on_few_detectors_the_likelihood_is_that_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    # The first fault ties all detectors, so each one's neighbourhood holds every earlier one.
    checks = np.vstack([np.ones(9, int), rng.random((11, 9)) < 0.3])
    p = rng.uniform(0.05, 0.3, len(checks))
    errors = all_bits(len(p))
    chances, syndromes = np.where(errors, p, 1 - p).prod(axis=1), errors @ checks % 2
    events = syndromes[rng.choice(len(errors), 50, p=chances)]
    exact = sum(np.log(chances[(syndromes == shot).all(axis=1)].sum()) for shot in events)
    rates = -np.log1p(-2 * p) / 2
    likelihood, counts = counted(checks, rates, events)
    assert likelihood.score(rates, counts)[0] == pytest.approx(exact, abs=1e-3)


def test_the_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    checks, rates = rng.random((150, 70)) < 0.05, rng.uniform(0.01, 0.05, 150)
    events = (rng.random((300, 150)) < rates).astype(int) @ checks % 2
    likelihood, counts = counted(checks, rates, events)
    for direction in 1e-6 * rng.standard_normal((3, 150)):
        up, down = (likelihood.score(rates + s * direction, counts)[0] for s in (1, -1))
        slope = likelihood.score(rates, counts)[1] @ direction
        assert (up - down) / 2 == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_faults_in_the_middle_rounds_are_copies_if_they_differ_only_in_time(has_coordinates):
    model = memory_circuit(5, 0.01, rounds=9).detector_error_model().flattened()
    where = np.array([point for _, point in sorted(model.get_detector_coordinates().items())])
    if not has_coordinates:
        model = stim.DetectorErrorModel("\n".join(str(f) for f in model if f.type == "error"))
    detectors = faults_from_dem(model).detectors
    pairs = set()
    labels = label_copies(detectors, find_places(model, detectors))
    for label, fired in zip(
        labels, np.split(detectors.indices, detectors.indptr[1:-1]), strict=True
    ):
        at = where[fired]
        if at[:, 2].min() >= 1 and at[:, 2].max() <= 8:
            pairs.add((label, frozenset(map(tuple, at - [0, 0, at[:, 2].min()]))))
    assert len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs}) > 100
