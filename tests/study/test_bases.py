import ldpc
import numpy as np
import pytest
import scipy.sparse
import stim
from support import INPUTS, fault_matrices, mistakes, peer_mistakes, respell, sample, whole_model

from sinter_dilution import code_capacity_circuit, peer_decoders
from sinter_dilution._study.decoders.bases import by_basis, has_two_sides
from sinter_dilution._study.decoders.faults import detectable_faults
from sinter_dilution._study.decoders.suited import IGNORE_HERALDS


def sides_of(dem):
    sides = by_basis(detectable_faults(dem))
    return sorted(sorted({k for detectors, _ in side for k in detectors}) for side in sides)


@pytest.mark.parametrize("task", ["rotated_memory_z", "rotated_memory_x", "unrotated_memory_z"])
@pytest.mark.parametrize(("distance", "rounds"), [(3, 2), (3, 4), (5, 3)])
def test_a_memory_keeps_the_checks_of_its_own_basis_however_it_is_spelled(task, distance, rounds):
    dem = stim.Circuit.generated(
        f"surface_code:{task}",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=0.001,
        before_measure_flip_probability=0.001,
    ).detector_error_model()
    # Only the checks of the memory's basis have a detector in the first round.
    places = dem.get_detector_coordinates()
    first = {(x, y) for x, y, t in places.values() if t == 0}
    expected = [k for k, (x, y, _) in places.items() if (x, y) in first]
    shuffled, order = respell(dem, seed=1)
    (side,) = sides_of(shuffled)
    assert sorted(order[side]) == expected


@pytest.mark.parametrize(
    "dem",
    [
        code_capacity_circuit(distance=6, p=0.05, layout="bicycle", noise="x"),
        stim.Circuit.generated(
            "color_code:memory_xyz", distance=3, rounds=3, after_clifford_depolarization=0.01
        ),
    ],
    ids=["one kind of flip", "not CSS"],
)
def test_a_model_without_two_sides_stays_whole(dem):
    assert not has_two_sides(detectable_faults(dem.detector_error_model()))


def test_each_basis_of_a_code_is_decoded_as_ldpcs_users_decode_it():
    dem = whole_model(code_capacity_circuit(distance=6, p=0.06, layout="bicycle"))
    events, flips = sample(dem, 400)
    predicted = np.zeros(flips.shape, np.uint8)
    for noise in "xz":
        alone = code_capacity_circuit(distance=6, p=0.04, layout="bicycle", noise=noise)
        rates, detectors, observables = fault_matrices(whole_model(alone))
        rows = detectors.any(axis=0)
        assert np.flatnonzero(rows).tolist() in sides_of(dem)
        decoder = ldpc.BpOsdDecoder(
            scipy.sparse.csr_matrix(detectors[:, rows].T),
            error_channel=rates.tolist(),
            max_iter=30,
            bp_method="minimum_sum",
            ms_scaling_factor=0.625,
            osd_method="osd_cs",
            osd_order=10,
        )
        predicted ^= (
            [decoder.decode(shot) for shot in events[:, rows].view(np.uint8)] @ observables % 2
        )
    expected = mistakes(predicted, flips)
    assert expected > 20
    # The order of the columns breaks ties.
    assert peer_mistakes("bposd-one-basis", dem, events, flips) == pytest.approx(expected, rel=0.2)
    assert {"bposd-one-basis", "bplsd-one-basis"} <= set(peer_decoders())


def test_the_peers_that_are_said_to_ignore_heralds_do():
    circuit = stim.Circuit.from_file(INPUTS / "heralded_erasure.stim")
    dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(300, separate_observables=True)
    heralds = sum(len(line.targets_copy()) for line in circuit if line.name == "HERALDED_ERASE")
    # The heralds are the detectors that read a single measurement.
    lone = [len(line.targets_copy()) == 1 for line in circuit if line.name == "DETECTOR"]
    assert sum(lone) == heralds
    for name in ("pymatching", "pymatching-correlated", "bplsd"):
        both = events, events & ~np.array(lone)
        counts = {peer_mistakes(name, dem, shots, flips) for shots in both}
        assert (len(counts) == 1) == (name in IGNORE_HERALDS)
    assert all(np.array(lone)[side].sum() < heralds / 2 for side in sides_of(dem))
