"""The reference against exact marginals on trees, and the kernel against the reference."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from support import all_bits, capacity, mistakes, sample

from sinter_dilution import Dilution
from sinter_dilution._planar.passing import published, reference


@given(st.integers(0, 10**6), st.sampled_from(["min-sum", "sum-product"]))
def test_the_reference_is_exact_on_a_tree(seed, rule):
    # An X tree and a Z tree of three checks each, joined by one qubit.
    rng = np.random.default_rng(seed)
    tree = np.array([[0, 1], [rng.integers(2), 2], [0, -1], [1, -1], [2, -1]])
    ends = np.concatenate([tree, np.where(tree < 0, -1, tree + 3)])
    pair = rng.integers(5, size=2) + np.array([0, 5])
    weights, coupling = rng.uniform(0.2, 4, 10), rng.uniform(0, 5)
    syndrome = rng.random((6, 1)) < 0.5
    model = reference.Model(ends, pair[None], weights[:, None], np.array([[coupling]]))
    fields = reference.effective_fields(
        model, syndrome, np.ones(10, bool), np.zeros((10, 1), bool), 0, rule
    )
    found = next(itertools.islice(fields, 12, None))[:, 0]

    errors = all_bits(10).astype(bool)
    checks = np.eye(7, dtype=int)[ends].sum(axis=1)[:, :6]
    errors = errors[(errors @ checks % 2 == syndrome.T).all(axis=1)]
    scores = coupling * errors[:, pair].all(axis=1) - errors @ weights
    total = np.max if rule == "min-sum" else logsumexp
    exact = [total(scores[~flipped]) - total(scores[flipped]) for flipped in errors.T]
    np.testing.assert_allclose(found, exact, atol=1e-9)


def run_reference(flooding, events, weights):
    model = flooding.plain_model(weights[:, None])
    return reference.decode(
        model, events.T, flooding.sequence, flooding.iterations, flooding.memory, "min-sum"
    )


@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
@pytest.mark.parametrize("noise", ["depolarizing", "x"])
@pytest.mark.parametrize(("memory", "agreement"), [(0, 1), (0.15, 0.9)])
def test_the_kernel_follows_the_reference_shot_by_shot(
    layout, noise, memory, agreement, monkeypatch
):
    """Without memory, min-sum on integers is exact. With it the two round differently."""
    monkeypatch.setattr(published, "resolution", lambda stage, coupled: 1)
    dem = capacity(6, 0.09, layout=layout, noise=noise)
    events, _ = sample(dem, 600)
    decoder = Dilution.from_detector_error_model(
        dem, preset="dilution-paper", memory=memory, iterations=8
    )
    flooding = decoder._compiled.driver.ladder._published
    scaled = decoder._compiled.problem.table[: len(flooding._factors)] * flooding._factors
    # A power of two keeps the integers exact, and under the reference's largest message.
    ours, plain = (
        decoder.decode_detailed(events),
        run_reference(flooding, events, np.floor(scaled + 0.5) / 64),
    )
    assert (plain.stage > 0).mean() > 0.1
    same = (ours.correction == plain.correction.T).all(axis=1)
    same &= (ours.iterations == plain.iterations) & (ours.converged == plain.converged)
    assert same.mean() >= agreement


def test_sum_product_decodes_about_as_well_as_min_sum():
    dem = capacity(5, 0.1)
    events, flips = sample(dem, 1500)
    soft, hard = (
        Dilution.from_detector_error_model(dem, preset="dilution-paper", rule=rule).decode_detailed(
            events
        )
        for rule in ("sum-product", "min-sum")
    )
    assert (soft.iterations != hard.iterations).any()
    assert 0.7 < mistakes(soft.predictions, flips) / mistakes(hard.predictions, flips) < 1.4
