import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim
from support import (
    assert_explains,
    capacity,
    fault_matrices,
    memory,
    mistakes,
    respell,
    sample,
    whole_model,
)

from circuits import colour_memory
from sinter_dilution import Dilution
from sinter_dilution._general.layers import links_of
from sinter_dilution._general.windows import slabs


@pytest.mark.parametrize(
    "dem",
    [
        memory(5, 0.006, rounds=60),
        whole_model(colour_memory(5, 45, 0.002)),
        memory(9, 0.06, rounds=200, task="repetition_code:memory"),
    ],
    ids=["surface", "colour", "repetition"],
)
def test_windows_cost_no_errors(dem, monkeypatch):
    events, flips = sample(dem, 2000)
    windowed = Dilution(dem)
    assert "windows" in windowed.describe()
    assert_explains(windowed, windowed.decode_detailed(events[:50]), events[:50])
    monkeypatch.setattr(slabs, "FEWEST_SLABS", 10**6)
    whole = mistakes(
        Dilution(dem, preset="dilution-accurate").decode_batch(events[:1000]), flips[:1000]
    )
    assert whole > 25
    assert mistakes(windowed.decode_batch(events[:1000]), flips[:1000]) <= 1.15 * whole + 3


def test_a_paired_shot_is_searched_in_a_window_that_holds_its_strings(monkeypatch):
    # This code's layers are so slanted that a string in one round crosses most of a slab.
    dem = memory(5, 0.003, rounds=30, task="surface_code:unrotated_memory_z")
    events, flips = sample(dem, 20_000)
    windowed = Dilution(dem)
    assert "windows" in windowed.describe()
    assert (windowed.decode_detailed(events[:200]).members == 0).any()
    monkeypatch.setattr(slabs, "FEWEST_SLABS", 10**6)
    whole = mistakes(Dilution(dem).decode_batch(events), flips)
    assert 60 < mistakes(windowed.decode_batch(events), flips) <= 1.2 * whole


def test_windows_are_found_however_the_model_is_spelled():
    dem = memory(3, 0.01, rounds=150)
    counts = [
        len(Dilution(model)._compiled.problem.slabs.parts[0].variables)
        for model in (dem, respell(dem, 0)[0])
    ]
    assert 5 < counts[0] == counts[1]


def test_a_long_memory_has_a_calibrated_gap_and_takes_priors():
    dem = memory(3, 0.003, rounds=80)
    decoder, (events, flips) = Dilution(dem), sample(dem, 4000)
    predictions, gaps = decoder.decode_batch(events, return_gaps=True)
    assert 0.7 < mistakes(predictions, flips) / (1 / (1 + np.exp(gaps))).sum() < 1.4
    priors = np.tile(fault_matrices(dem)[0], (100, 1))
    assert (decoder.decode_batch(events[:100], priors=priors) == predictions[:100]).all()


def test_a_branching_graph_with_no_boundary_is_always_explained():
    # Three long ladders meet. Far above threshold, an early window sends events into a wrong one.
    lines = ["error(0.3) D0 D1 L0"]
    for arm in range(3):
        rungs = [(0, 1)] + [(2 + 800 * arm + 2 * k, 3 + 800 * arm + 2 * k) for k in range(400)]
        for (a, b), (c, d) in zip(rungs, rungs[1:], strict=False):  # noqa: RUF007
            lines += [f"error(0.3) D{a} D{c}", f"error(0.3) D{b} D{d}", f"error(0.3) D{c} D{d}"]
    lines += [f"error(0.3) D{800 * arm + 801} D{800 * arm + 800} L0" for arm in range(3)]
    dem = stim.DetectorErrorModel("\n".join(lines))
    decoder, (events, _) = Dilution(dem), sample(dem, 64)
    assert_explains(decoder, decoder.decode_detailed(events), events)


def test_a_torus_with_no_observables_is_decoded_as_well_as_by_matching():
    _, detectors, observables = fault_matrices(capacity(32, 0.09, layout="toric", noise="x"))
    checks, errors = detectors.T, np.random.default_rng(0).random((1000, len(detectors))) < 0.09
    events = (scipy.sparse.csr_array(checks) @ errors.T).T % 2
    ours, theirs = (
        ((decoder(checks).decode_batch(events) ^ errors) @ observables % 2).any(axis=1).sum()
        for decoder in (Dilution, pymatching.Matching)
    )
    assert 40 < ours < 1.15 * theirs


def test_a_dense_column_has_few_links():
    chain = scipy.sparse.eye_array(2000, 2001) + scipy.sparse.eye_array(2000, 2001, k=1)
    decoder = Dilution(scipy.sparse.hstack([chain, np.ones((2000, 1))]))
    assert links_of(decoder._compiled.problem.graph).nnz < 10 * 2000
    assert np.flatnonzero(decoder.decode(np.ones(2000, np.uint8))).tolist() == [2001]
