"""Small random models, against brute force."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import all_bits, as_index, assert_explains, fault_matrices

from sinter_dilution import Dilution

DETECTORS = 6
PROBABILITIES = st.sampled_from([0, 1, 0.5, 1e-200, 1e-12, 0.999]) | st.floats(0, 1)
EDGES = st.tuples(st.sets(st.integers(0, DETECTORS - 1), max_size=2), st.sets(st.integers(0, 2)))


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


@settings(max_examples=300)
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


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.uniform(0.001, 0.5),
        lambda rng: rng.uniform(0, 1),
        lambda rng: 10 ** -rng.uniform(0.5, 15),
        lambda rng: 10 ** -(10 ** rng.uniform(-0.5, 2.4)),
    ],
    ids=["ordinary", "above a half", "many orders", "extreme"],
)
def test_nearly_all_corrections_weigh_what_brute_force_finds(draw):
    rng = np.random.default_rng(4)
    places = [(a,) for a in range(DETECTORS)] + [(a, b) for a in range(DETECTORS) for b in range(a)]
    lightest = []
    for _ in range(60):
        chosen = rng.permutation(len(places))[:12]
        dem = build(
            f"error({draw(rng)!r}) {spell(places[k], np.flatnonzero(rng.random(2) < 0.3))}"
            for k in chosen
        )
        probabilities, detectors, _ = fault_matrices(dem)
        errors, weights = all_bits(len(chosen)), np.log1p(-probabilities) - np.log(probabilities)
        best = np.full(2**DETECTORS, np.inf)
        np.minimum.at(best, as_index(errors @ detectors % 2), errors @ weights)

        decoder = Dilution.from_detector_error_model(dem)
        result = decoder.decode_detailed(all_bits(DETECTORS))
        assert (result.explained == np.isfinite(best)).all()
        by_symptom = dict(zip(as_index(detectors).tolist(), weights, strict=True))
        ours = result.correction @ [
            by_symptom[k] for k in as_index(decoder.check_matrix.T.toarray())
        ]
        assert result.weight == pytest.approx(ours - weights[weights < 0].sum(), abs=0.01)
        lightest.extend((ours < best + 0.01)[result.explained])
    assert np.mean(lightest) > 0.99
