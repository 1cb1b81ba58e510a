import numpy as np
import stim
from hypothesis import given
from hypothesis import strategies as st
from support import all_bits, assert_explains, capacity, fault_matrices, memory, mistakes, sample

from sinter_dilution import Dilution
from sinter_dilution._model.faults import Faults
from sinter_dilution._model.sparse import Matrix
from sinter_dilution._problem.dependencies import find_dependencies


@given(st.integers(0, 10**6), st.integers(0, 9), st.floats(0.1, 0.6))
def test_the_dependencies_are_those_that_brute_force_finds(seed, faults, density):
    detectors = (np.random.default_rng(seed).random((faults, 8)) < density).astype(np.uint8)
    found = find_dependencies(Faults(Matrix(detectors), Matrix((faults, 0)), np.ones(faults)))
    sets = found.sets.toarray()
    assert not (sets @ detectors.T % 2).any()
    assert 2 ** len(sets) == (~(all_bits(8) @ detectors.T % 2).any(axis=1)).sum()
    assert (sets[:, found.pivots] == np.eye(len(sets))).all()


def test_sums_of_detectors_change_no_prediction():
    for dem in (capacity(7, 0.12), capacity(6, 0.12, layout="toric"), memory(3, 0.01)):
        p, detectors, observables = fault_matrices(dem)
        rng, count = np.random.default_rng(0), dem.num_detectors
        sums = [np.isin(range(count), rng.permutation(count)[:size]) for size in (1, 1, 2, 2, 3, 9)]
        widen = np.vstack([np.eye(count), *sums]).astype(np.uint8)
        plain, padded = (
            Dilution(checks, error_probabilities=p, faults_matrix=observables.T)
            for checks in (detectors.T, widen @ detectors.T % 2)
        )
        events, _ = sample(dem, 2000)
        result = padded.decode_detailed(events @ widen.T % 2)
        assert_explains(padded, result, events @ widen.T % 2)
        assert mistakes(result.predictions, plain.decode_batch(events)) == 0


def test_a_copy_that_disagrees_makes_a_shot_impossible():
    decoder = Dilution(stim.DetectorErrorModel("error(0.1) D0 D2 L0\nerror(0.1) D0 D1 D2"))
    assert decoder.decode_detailed([[1, 0, 1], [1, 0, 0]]).explained.tolist() == [True, False]
