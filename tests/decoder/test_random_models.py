"""Small random models, against brute force."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    all_bits,
    as_index,
    assert_explains,
    class_probabilities,
    fault_matrices,
    random_model,
)

from sinter_dilution import Dilution

DETECTORS = 6
PROBABILITIES = st.sampled_from([0, 1, 0.5, 1e-200, 1e-12, 0.999]) | st.floats(0, 1)
EDGES = st.tuples(st.sets(st.integers(0, DETECTORS - 1), max_size=4), st.sets(st.integers(0, 2)))


def spell(detectors, observables):
    return " ".join([f"D{d}" for d in detectors] + [f"L{o}" for o in observables])


def build(lines):
    return stim.DetectorErrorModel("\n".join([f"detector D{DETECTORS - 1}", *lines]))


@st.composite
def models(draw):
    edges = draw(st.lists(EDGES, max_size=9))
    lines = [f"error({draw(PROBABILITIES)!r}) {spell(*edge)}" for edge in edges]
    real = [spell(*edge) for edge in edges if edge[0]]
    if real:
        joined = st.lists(st.sampled_from(real), min_size=2, max_size=3).map(" ^ ".join)
        lines += [
            f"error({draw(PROBABILITIES)!r}) {text}" for text in draw(st.lists(joined, max_size=3))
        ]
    return build(lines)


@settings(max_examples=200)
@given(models(), st.sampled_from(["dilution", "dilution-accurate"]))
def test_every_possible_syndrome_is_explained(dem, preset):
    probabilities, detectors, _ = fault_matrices(dem)
    errors = all_bits(len(probabilities))
    errors = errors[np.where(errors, probabilities > 0, probabilities < 1).all(axis=1)]
    events = np.unique(errors @ detectors % 2, axis=0)
    decoder = Dilution.from_detector_error_model(dem, preset=preset, members=4)
    result = decoder.decode_detailed(events)
    assert result.explained.all()
    assert_explains(decoder, result, events)
    assert (result.gap >= 0).all()
    assert (decoder.decode_batch(events) == result.predictions).all()

    anything = all_bits(DETECTORS)
    result = decoder.decode_detailed(anything)
    fits = (result.correction @ decoder.check_matrix.T % 2 == anything).all(axis=1)
    assert (fits == result.explained).all()


DRAWS = {
    "ordinary": lambda rng: rng.uniform(0.001, 0.3),
    "above a half": lambda rng: rng.uniform(0, 1),
    "many orders": lambda rng: 10 ** -rng.uniform(0.5, 15),
}


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("kind", ["graph", "coupled", "hypergraph"])
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_the_chosen_class_is_nearly_as_likely_as_brute_forces(kind, draw, seed):
    dem = random_model(np.random.default_rng(seed), kind, DRAWS[draw])
    table = class_probabilities(dem)
    result = Dilution(dem, preset="dilution-accurate").decode_detailed(all_bits(DETECTORS))
    assert (result.explained == table.any(axis=0)).all()
    chosen = table[as_index(result.predictions), np.arange(2**DETECTORS)]
    assert (chosen >= table.max(axis=0) / 10).all()
    assert chosen.sum() > 0.93 * table.max(axis=0).sum()


@pytest.mark.parametrize(
    "draw",
    [*DRAWS.values(), lambda rng: 10 ** -(10 ** rng.uniform(-0.5, 2.4))],
    ids=[*DRAWS, "extreme"],
)
def test_nearly_all_corrections_are_the_lightest_of_their_class(draw):
    rng, lightest = np.random.default_rng(4), []
    for _ in range(60):
        dem = random_model(rng, "graph", draw)
        probabilities, detectors, observables = fault_matrices(dem)
        errors, weights = all_bits(len(detectors)), np.log1p(-probabilities) - np.log(probabilities)
        best = np.full((4, 2**DETECTORS), np.inf)
        where = as_index(errors @ observables % 2), as_index(errors @ detectors % 2)
        np.minimum.at(best, where, errors @ weights)

        decoder = Dilution.from_detector_error_model(dem)
        result = decoder.decode_detailed(all_bits(DETECTORS))
        by_symptom = dict(zip(as_index(detectors).tolist(), weights, strict=True))
        ours = result.correction @ [
            by_symptom[k] for k in as_index(decoder.check_matrix.T.toarray())
        ]
        assert result.weight == pytest.approx(ours - weights[weights < 0].sum(), abs=0.01)
        least = best[as_index(result.predictions), np.arange(2**DETECTORS)]
        lightest.extend((ours < least + 0.01)[result.explained])
    assert np.mean(lightest) > 0.99
