"""Sparse priors, heralds and gaps on models that local pairing mostly settles."""

import numpy as np
import pytest
import scipy.sparse
import stim
from support import assert_explains, capacity, fault_matrices, memory, mistakes, model_of, sample

from circuits import with_erasures
from sinter_dilution import Dilution, DilutionDecoder

MEMORY = memory(5, 0.002)
RATES, DETECTORS, OBSERVABLES = fault_matrices(MEMORY)


def shots_with_priors(count, share, values, seed=0):
    rng = np.random.default_rng(seed)
    changed = rng.random((count, len(RATES))) < share
    dense = np.where(changed, rng.choice(values, changed.shape), RATES)
    sparse = scipy.sparse.csr_array((dense[changed], np.nonzero(changed)), shape=dense.shape)
    errors = scipy.sparse.csr_array(rng.random(dense.shape) < dense, dtype=np.uint8)
    return errors @ DETECTORS % 2, errors @ OBSERVABLES % 2, dense, sparse


def without_pairing(dem):
    decoder = Dilution(dem)
    decoder._compiled.driver.ladder.can_screen = False
    decoder._compiled.driver._scratch._made.clear()
    return decoder


def test_sparse_priors_give_what_dense_ones_do_whatever_is_asked():
    events, _, dense, sparse = shots_with_priors(400, 0.002, [0, 1e-6, 0.03, 0.5, 0.9, 1])
    decoder = Dilution(MEMORY)
    result = decoder.decode_detailed(events, priors=dense)
    assert_explains(decoder, result, events)
    assert 0.1 < np.mean(result.members == 0) < 0.95
    for given in (sparse, sparse.tocoo(), scipy.sparse.csc_matrix(sparse)):
        assert (decoder.decode_batch(events, priors=given, threads=2) == result.predictions).all()
    predictions, gaps = decoder.decode_batch(events, priors=sparse, return_gaps=True)
    assert (predictions == result.predictions).all()
    assert gaps.tolist() == result.gap.tolist()
    for shot in range(20):
        found = decoder.decode(events[shot], priors=sparse[[shot]])
        assert found.tolist() == result.predictions[shot].tolist()


def test_a_stored_zero_forbids_a_fault_and_a_missing_entry_changes_nothing():
    dem = stim.DetectorErrorModel("error(0.2) D0 L0\nerror(0.01) D0")
    priors = scipy.sparse.csr_array(([0.0], ([1], [0])), shape=(2, 2))
    assert Dilution(dem).decode_batch([[1], [1]], priors=priors).tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("entries", "shape", "message"),
    [
        (([1.5], ([0], [0])), (2, len(RATES)), "from 0 to 1, but got 1.5"),
        (([np.nan], ([0], [0])), (2, len(RATES)), "from 0 to 1, but got nan"),
        (([0.7, 0.7], [0, 0], [0, 2, 2]), (2, len(RATES)), "from 0 to 1, but got 1.4"),
        (([0.1], [len(RATES)], [0, 1, 1]), (2, len(RATES)), "indices"),
        (([0.1], ([0], [0])), (2, 3), "of shape"),
        (([True], ([0], [0])), (2, len(RATES)), "got bool"),
    ],
)
def test_bad_sparse_priors_are_refused(entries, shape, message):
    with pytest.raises(ValueError, match=message):
        Dilution(MEMORY).decode_batch(
            sample(MEMORY, 2)[0], priors=scipy.sparse.csr_array(entries, shape=shape)
        )


def test_pairing_does_not_settle_a_shot_against_a_string_that_priors_make_light():
    dem = capacity(9, 0.001, layout="toric", noise="x")
    _, detectors, observables = fault_matrices(dem)
    _, *string = fault_matrices(dem.shortest_graphlike_error())
    string = np.pad(string[0], [(0, 0), (0, dem.num_detectors - string[0].shape[1])])
    erased = (detectors[:, None] == string).all(axis=2).any(axis=1)
    # All of a loop but one edge is erased, and has flipped. That one edge alone is far heavier.
    errors = (erased & ~np.eye(len(erased), dtype=bool)[erased]).astype(np.uint8)
    priors = scipy.sparse.csr_array(0.5 * errors)
    found = Dilution(dem).decode_batch(errors @ detectors % 2, priors=priors)
    assert len(found) == 9
    assert mistakes(found, errors @ observables % 2) == 0


@pytest.mark.parametrize(("p", "rate"), [(0.002, 0.008), (0, 0.012)])
def test_pairing_costs_heralded_shots_no_errors(p, rate):
    noise = {"after_clifford_depolarization": p, "before_measure_flip_probability": p}
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=5, **noise)
    dem = model_of(with_erasures(circuit, rate))
    (events, flips), decoder = sample(dem, 6000), Dilution(dem)
    assert "heralds" in decoder.describe()
    result = decoder.decode_detailed(events)
    paired = result.members == 0
    assert 0.1 < paired.mean() < 0.9
    searched = without_pairing(dem).decode_batch(events[paired])
    assert mistakes(result.predictions[paired], searched) <= 1
    assert mistakes(result.predictions, flips) < 0.003 * len(flips)


@pytest.mark.parametrize("dem", [MEMORY, memory(5, 0.006), memory(3, 0.002, rounds=70)])
def test_discards_are_the_shots_whose_gap_is_smaller_and_every_gap_is_finite(dem):
    events = sample(dem, 1500)[0]
    gaps = Dilution(dem).decode_batch(events, return_gaps=True)[1]
    assert np.isfinite(gaps).all()
    packed = np.packbits(events, axis=1, bitorder="little")
    for least in (2, 8):
        strict = DilutionDecoder(discard_below_gap=least).compile_decoder_for_dem(dem=dem)
        discarded = strict.decode_shots_bit_packed(bit_packed_detection_event_data=packed)[:, 1]
        assert discarded.tolist() == (gaps < least).tolist()
