"""A model whose detectors are sums of the usual ones is decoded as the usual one is."""

import numpy as np
import pytest
import scipy.sparse
import stim
from small import model_from, random_matrix
from support import (
    INPUTS,
    assert_explains,
    assert_no_worse,
    capacity,
    fault_matrices,
    memory,
    memory_circuit,
    problem_of,
    sample,
    whole_model,
    with_noise,
)

from circuits import bicycle_memory, colour_memory, with_erasures
from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix
from sinter_dilution._problem.thinning import find_thinning

MODELS = {
    "surface": lambda: memory(5, 0.007, rounds=6),
    "phenomenological": lambda: memory(5, 0.025, rounds=8, gates=False),
    "colour": lambda: whole_model(colour_memory(5, 5, 0.003)),
    "bicycle": lambda: whole_model(bicycle_memory(6, 3, 0.004)),
}


def sums_over_rounds(dem, reach):
    """Row k adds to detector k those at its place in the rounds before, in shuffled order."""
    earlier, sums = {}, np.zeros((dem.num_detectors,) * 2, np.uint8)
    for detector, place in dem.get_detector_coordinates().items():
        own = earlier.setdefault((*place[:2], *place[3:]) if place else detector, [])
        own.append(detector)
        sums[detector, own[-reach:]] = 1
    return scipy.sparse.csr_array(np.random.default_rng(0).permutation(sums))


@pytest.mark.parametrize("reach", [2, 3, 1000])
@pytest.mark.parametrize("name", MODELS)
def test_sums_over_rounds_are_thinned_to_the_usual_detectors(name, reach):
    dem = MODELS[name]()
    (rates, checks, flips), sums = fault_matrices(dem), sums_over_rounds(dem, reach)
    events, actual = sample(dem, 500)
    usual, summed = Dilution(dem), Dilution(model_from(sums @ checks.T % 2, flips.T, rates))
    assert "thinning" in summed.describe()
    graph, thinned = (decoder._compiled.problem.graph for decoder in (usual, summed))
    assert thinned.detectors.nnz <= 1.01 * graph.detectors.nnz
    assert thinned.has_only_edges == graph.has_only_edges
    own = events @ sums.T % 2
    assert_no_worse(summed.decode_batch(own), usual.decode_batch(events), actual)
    assert_explains(summed, summed.decode_detailed(own[:20]), own[:20])


def test_heralds_and_priors_work_in_the_users_detectors():
    circuit = with_erasures(memory_circuit(3, 0.003, rounds=6), 0.02)
    dem = whole_model(circuit)
    (rates, checks, flips), sums = fault_matrices(dem), sums_over_rounds(dem, 1000)
    events, actual = circuit.compile_detector_sampler(seed=1).sample(
        2000, separate_observables=True
    )
    summed, own = Dilution(model_from(sums @ checks.T % 2, flips.T, rates)), events @ sums.T % 2
    assert "thinning" in summed.describe() and "heralds" in summed.describe()
    assert_no_worse(summed.decode_batch(own), Dilution(dem).decode_batch(events), actual)
    priors = np.where(np.random.default_rng(0).random((20, len(rates))) < 0.01, 0.9, rates)
    assert_explains(summed, summed.decode_detailed(own[:20], priors=priors), own[:20])


def test_a_matrix_of_summed_checks_gets_corrections_in_its_own_columns():
    checks = np.eye(40, 41, dtype=np.uint8) + np.eye(40, 41, 1, np.uint8)
    summed = np.tril(np.ones((40, 40), np.uint8)) @ np.kron(checks, [1, 1]) % 2
    errors = np.kron(np.random.default_rng(0).random((100, 41)) < 0.1, [1, 0])
    decoder = Dilution(summed, error_probabilities=np.tile([0.1, 0.01], 41))
    assert (decoder.check_matrix.toarray() == summed).all()
    assert (decoder.decode_batch(errors @ summed.T % 2) == errors).all()


@pytest.mark.parametrize("seed", range(30))
def test_thinning_loses_nothing_and_leaves_no_detector_inside_another(seed):
    rng = np.random.default_rng(seed)
    sparse = random_matrix(rng, 12, 60) & (rng.random((12, 60)) < 0.4)
    checks = (np.eye(12, dtype=np.uint8) | np.tril(rng.random((12, 12)) < 0.3)) @ sparse % 2
    detectors = Matrix(checks.T.astype(np.uint8))
    thinning = find_thinning(detectors)
    thinned = thinning.applied(Faults(detectors, detectors[:, :0], np.ones(60))).detectors
    assert thinning and thinned.nnz < detectors.nnz
    assert (thinning.undone(thinned).toarray() == checks.T).all()
    packed = (np.packbits(m, axis=1, bitorder="little") for m in (checks.T, thinned.toarray()))
    assert (thinning.of_shots(next(packed))[:, :2] == next(packed)).all()
    shared = (thinned.T @ thinned).toarray()
    sizes = shared.diagonal()
    assert ((shared - np.diag(sizes) < 0.6 * sizes) | (sizes < 2)).all()


def test_the_usual_detectors_are_left_alone():
    without_z = with_noise(
        code_capacity_circuit(distance=5, p=0.1, layout="rotated"),
        lambda qubit: f"X_ERROR(0.05) {qubit}\nY_ERROR(0.02) {qubit}",
    )
    models = [make() for make in MODELS.values()] + [memory(5, 0.001), capacity(3, 0.1)]
    models += [
        whole_model(without_z),
        stim.DetectorErrorModel.from_file(INPUTS / "floored_rates.dem"),
    ]
    assert not any(problem_of(dem).thinning for dem in models)
