import re

import numpy as np
import pymatching
import pytest
import scipy.sparse
import stim
from small import model_from, random_matrix
from support import (
    assert_explains,
    assert_no_worse,
    capacity,
    fault_matrices,
    memory,
    memory_circuit,
    mistakes,
    problem_of,
    respell,
    sample,
    whole_model,
)

from circuits import colour_memory, with_poor_parts
from sinter_dilution import Dilution
from sinter_dilution._general import ladder, tools
from sinter_dilution._general.basis.reference import basis_in_order
from sinter_dilution._general.beliefs.subgraph import digest_of
from sinter_dilution._general.windows import cutting
from sinter_dilution._general.windows.classes import count_classes
from sinter_dilution._graph.layers import links_of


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
    monkeypatch.setattr(cutting, "SMALLEST", 10**6)
    whole = mistakes(
        Dilution(dem, preset="dilution-accurate").decode_batch(events[:1000]), flips[:1000]
    )
    assert whole > 25
    assert mistakes(windowed.decode_batch(events[:1000]), flips[:1000]) <= 1.15 * whole + 3


def long_model(rng, is_graph):
    """A small random code over many rounds, with uneven rates and some poor checks.

    Returns:
        Its matrices, and its rates without the poor checks and with them.
    """
    # The graph's code is a ring, since a line of bits would make it a planar lattice.
    bits = rng.integers(4, 7)
    code = np.eye(bits, dtype=int) + np.roll(np.eye(bits, dtype=int), 1, axis=1)
    if not is_graph:
        code = (np.arange(1, 8) >> np.arange(3)[:, None] & 1)[:, rng.permutation(7)]
    (count, bits), rounds = code.shape, 700 // len(code)
    later = np.eye(rounds, rounds - 1, dtype=int) + np.eye(rounds, rounds - 1, -1, int)
    checks = np.hstack(
        [np.kron(np.eye(rounds, dtype=int), code), np.kron(later, np.eye(count, dtype=int))]
    )
    flips = np.append(
        np.ones(rounds * bits) if not is_graph else np.tile(np.arange(bits) == 0, rounds),
        np.zeros(later.shape[1] * count),
    )[None]
    rates = (0.02 if is_graph else 0.002) * np.exp(0.5 * rng.standard_normal(checks.shape[1]))
    poor = rates.copy()
    for _ in range(rng.integers(1, 5)):
        first, length = rng.integers(rounds - 1), rng.integers(20, 150)
        misread = poor[rounds * bits :].reshape(-1, count)
        misread[first : first + length, rng.integers(count)] = rng.choice([0.1, 0.3, 0.5])
    return checks, flips.astype(int), rates, poor


@pytest.mark.parametrize("as_priors", [False, True])
@pytest.mark.parametrize("is_graph", [True, False], ids=["graph", "hypergraph"])
def test_windows_change_neither_errors_nor_gaps_of_random_long_models(
    is_graph, as_priors, monkeypatch
):
    found, actual, cut, sizes = [[], []], [], 0, (cutting.SMALLEST, 10**6)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        checks, flips, usual, rates = long_model(rng, is_graph)
        # Detectors are added to the observable, and in every other model to one another.
        flips = (flips + (rng.random(len(checks)) < 0.5) @ checks) % 2
        if seed % 2:
            checks[10:] ^= checks[:-10].copy()
        errors = scipy.sparse.csr_array(rng.random((250, len(rates))) < rates)
        events, priors = errors @ checks.T % 2, np.tile(rates, (250, 1)) if as_priors else None
        actual.append(errors @ flips.T % 2)
        dem = model_from(checks, flips, usual if as_priors else rates)
        for own, fewest in zip(found, sizes, strict=True):
            monkeypatch.setattr(cutting, "SMALLEST", fewest)
            decoder = Dilution(dem)
            cut += "windows" in decoder.describe()
            own.append(np.c_[decoder.decode_batch(events, priors=priors, return_gaps=True)])
    windowed, whole, actual = map(np.vstack, (*found, actual))
    assert cut >= 2
    assert mistakes(whole[:, :1], actual) > 30
    assert_no_worse(windowed[:, :1], whole[:, :1], actual)
    assert np.mean(windowed[:, 1] > whole[:, 1] + 2) < 0.02
    assert windowed[windowed[:, 0] != actual[:, 0], 1].max() < 8


def stability(rounds, misread):
    """Checks whose product is fixed, so that the only logical operator runs along time."""
    code = np.hstack([1 - np.eye(5, dtype=int), np.eye(5, 4, dtype=int) + np.eye(5, 4, -1, int)])
    later = np.eye(rounds, rounds + 1, dtype=int) + np.eye(rounds, rounds + 1, 1, int)
    checks = np.hstack(
        [np.kron(np.eye(rounds, dtype=int), code), np.kron(later, np.eye(5, dtype=int))]
    )
    columns = np.arange(checks.shape[1]) - 9 * rounds
    return checks, ((columns >= 0) & (columns < 5))[None], np.where(columns < 0, 0.002, misread)


def test_a_logical_along_time_keeps_its_gap_when_detectors_are_added_to_it():
    checks, flips, rates = stability(130, 0.005)
    added = (flips + (np.random.default_rng(0).random(len(checks)) < 0.5) @ checks) % 2
    events = sample(model_from(checks, flips, rates), 20)[0]
    decoders = [Dilution(model_from(checks, own, rates)) for own in (flips, added)]
    assert all("windows" not in decoder.describe() for decoder in decoders)
    plain, respelled = (decoder.decode_batch(events, return_gaps=True)[1] for decoder in decoders)
    assert np.isfinite(plain).all()
    np.testing.assert_allclose(respelled, plain, rtol=0.05)


@pytest.mark.parametrize("p", [0.005, 0.3])
def test_a_short_observable_hides_no_long_one(p):
    # A thin torus has a short loop around it everywhere, and a long one that no window holds.
    dem = capacity((4, 150), p, layout="toric", noise="x")
    assert "windows" not in Dilution(dem).describe()


@pytest.mark.parametrize("seed", range(20))
def test_classes_are_counted_as_by_plain_elimination(seed):
    rng = np.random.default_rng(seed)
    blocks = scipy.sparse.block_diag([random_matrix(rng, 6, 6) for _ in range(60)]).toarray()
    checks = (
        blocks
        | np.roll(blocks, 3, axis=0)[:, rng.permutation(360)] & (rng.random(360) < 0.01)
        | np.eye(360, k=1, dtype=np.uint8)
    )
    problem = problem_of(model_from(checks, rng.random((70, 360)) < 0.05, np.full(360, 0.01)))
    wiring, flips = problem.wiring, problem.graph.observables
    variables = np.flatnonzero(rng.random(wiring.num_variables) < 0.97)
    fired = np.split(wiring.detectors.values, wiring.detectors.starts[1:-1])
    cycles = basis_in_order([sum(1 << int(k) for k in own) for own in fired], variables, 0)[1]
    labels = [
        sum(
            1 << int(70 * wiring.graphs[fired[min(cycle)][0]] + k)
            for k in np.flatnonzero(flips[sorted(cycle)].sum(axis=0) % 2)
        )
        for cycle in cycles
    ]
    rank = len(labels) - len(basis_in_order(labels, range(len(labels)), 0)[1])
    assert 0 < rank == count_classes(wiring, flips, variables, int(max(map(np.ptp, fired))))


def test_priors_that_no_window_could_hold_are_decoded_by_sparse_elimination(monkeypatch):
    dem = whole_model(colour_memory(5, 100, 0.001))
    (events, flips), (rates, checks, _) = sample(dem, 40), fault_matrices(dem)
    priors = np.tile(np.where(checks.sum(axis=1) == 2, 0.02, rates), (40, 1))
    dense = Dilution(dem).decode_batch(events, priors=priors)
    monkeypatch.setattr(tools, "MOST_DENSE", 1000)
    monkeypatch.setattr(ladder, "MOST_DENSE", 1000)
    decoder = Dilution(dem)
    assert_no_worse(decoder.decode_batch(events, priors=priors), dense, flips)
    assert_explains(decoder, decoder.decode_detailed(events[:5], priors=priors[:5]), events[:5])


def test_a_paired_shot_is_searched_in_a_window_that_holds_its_strings(monkeypatch):
    # This code's layers are so slanted that a string in one round crosses most of a slab.
    dem = memory(5, 0.003, rounds=30, task="surface_code:unrotated_memory_z")
    events, flips = sample(dem, 20_000)
    windowed = Dilution(dem)
    assert "windows" in windowed.describe()
    assert (windowed.decode_detailed(events[:200]).members == 0).any()
    monkeypatch.setattr(cutting, "SMALLEST", 10**6)
    whole = mistakes(Dilution(dem).decode_batch(events), flips)
    assert 60 < mistakes(windowed.decode_batch(events), flips) <= 1.2 * whole


def test_windows_are_found_however_the_model_is_spelled():
    dem = memory(3, 0.01, rounds=150)
    for model in (dem, respell(dem, 0)[0]):
        assert int(re.search(r"windows: +(\d+)", Dilution(model).describe())[1]) > 5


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


@pytest.mark.parametrize(
    "circuit",
    [
        with_poor_parts(memory_circuit(3, 0.006, rounds=120), burst=(5, 0.02)),
        colour_memory(5, 50, 0.003),
    ],
    ids=["burst", "colour"],
)
def test_equal_windows_share_lanes_and_change_no_answer(circuit, monkeypatch):
    events, found, digests = circuit.compile_detector_sampler(seed=2).sample(200), [], []

    def noted(*window):
        digests.append(digest_of(*window))
        return digests[-1]

    for digest in (noted, lambda *_: object()):
        monkeypatch.setattr(tools, "digest_of", digest)
        found.append(Dilution(circuit).decode_detailed(events))
    assert len(digests) - len(set(digests)) >= 3
    assert found[0].members.max() > 2
    for name in ("predictions", "weight", "members"):
        np.testing.assert_array_equal(*(getattr(result, name) for result in found))
