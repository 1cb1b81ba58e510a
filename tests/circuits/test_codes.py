"""The colour and bicycle codes, checked from their circuits' text alone."""

import itertools
import runpy

import numpy as np
import pytest
import stim
from ldpc.mod2 import rank
from support import ROOT, fault_matrices

from sinter_dilution import code_capacity_circuit

BENCHMARKS = runpy.run_path(str(ROOT / "benchmarks" / "circuits.py"))


def operators(circuit):
    """The checks and the logical operators, as rows of X bits and then Z bits."""

    def row(targets):
        bits = np.zeros((2, circuit.num_qubits), np.uint8)
        for target in targets:
            bits[int(target.is_z_target), target.value] = 1
        return bits.ravel()

    included = [step.targets_copy() for step in circuit if step.name == "OBSERVABLE_INCLUDE"]
    return (
        np.array([row(group) for group in circuit[0].target_groups()]),
        np.array([row(targets) for targets in included[: circuit.num_observables]]),
    )


def anticommute(left, right):
    return left @ np.roll(right, right.shape[1] // 2, axis=1).T % 2


@pytest.mark.parametrize(
    ("layout", "n", "k", "d"),
    [
        *(("colour", n, 1, d) for n, d in [(7, 3), (19, 5), (37, 7), (127, 13)]),
        *(("bicycle", *code) for code in [(72, 12, 6), (90, 8, 10), (144, 12, 12), (288, 12, 18)]),
    ],
)
def test_a_code_has_its_size_and_all_its_logical_operators(layout, n, k, d):
    circuit = code_capacity_circuit(distance=d, p=0.1, layout=layout)
    checks, logicals = operators(circuit)
    assert (circuit.num_qubits, n - rank(checks), len(logicals)) == (n, k, 2 * k)
    assert not anticommute(checks, np.vstack([checks, logicals])).any()
    assert rank(anticommute(logicals, logicals)) == 2 * k
    assert checks.sum(axis=1).max() <= 6


@pytest.mark.parametrize("noise", ["x", "z"])
@pytest.mark.parametrize(("layout", "d"), [("colour", 3), ("colour", 5), ("bicycle", 6)])
def test_a_small_code_has_its_distance(layout, d, noise):
    dem = code_capacity_circuit(
        distance=d, p=0.1, layout=layout, noise=noise
    ).detector_error_model()
    _, detectors, observables = fault_matrices(dem)
    faults = [
        [int("".join(map(str, bits)), 2) for bits in pair]
        for pair in zip(detectors, observables, strict=True)
    ]
    # A logical operator of weight up to 6 is two errors of up to 3 with the same syndrome.
    lightest, weights = {}, []
    for weight in range(4):
        for error in itertools.combinations(faults, weight):
            syndrome = flips = 0
            for fault in error:
                syndrome, flips = syndrome ^ fault[0], flips ^ fault[1]
            first_flips, first_weight = lightest.setdefault(syndrome, (flips, weight))
            if first_flips != flips:
                weights.append(first_weight + weight)
    assert min(weights) == d


def test_a_qubit_touches_each_colour_at_most_once_in_each_basis():
    circuit = code_capacity_circuit(distance=7, p=0.1, layout="color")
    assert circuit == code_capacity_circuit(distance=7, p=0.1, layout="colour")
    checks, _ = operators(circuit)
    labels = np.array([at[3] for at in circuit.get_detector_coordinates().values()])
    for label in range(6):
        touches = checks[labels == label].sum(axis=0).reshape(2, -1)
        assert (touches[label // 3].max(), touches[1 - label // 3].max()) == (1, 0)


@pytest.mark.parametrize(
    ("name", "d", "checks", "k"),
    [("colour_memory", 5, 18, 1), ("bicycle_memory", 6, 72, 12), ("bicycle_memory", 10, 90, 8)],
)
def test_a_memory_is_deterministic_and_uses_no_qubit_twice_in_a_layer(name, d, checks, k):
    circuit = BENCHMARKS[name](d, 3, 0.001)
    dem = circuit.detector_error_model()
    assert (dem.num_detectors, dem.num_observables) == (3 * checks, k)
    assert any(isinstance(step, stim.CircuitRepeatBlock) for step in circuit)
    for step in circuit.flattened():
        if step.name == "DEPOLARIZE2":
            assert len({target.value for target in step.targets_copy()}) == len(step.targets_copy())


def test_the_colour_memory_keeps_its_distance_and_chromobius_decodes_it():
    logical = BENCHMARKS["colour_memory"](5, 2, 0.001).search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=3,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    assert len(logical) == 5
    chromobius = pytest.importorskip("chromobius")
    circuit = BENCHMARKS["colour_memory"](5, 3, 0.001)
    sampler = circuit.compile_detector_sampler(seed=1)
    shots, actual = sampler.sample(1000, bit_packed=True, separate_observables=True)
    decoder = chromobius.compile_decoder_for_dem(circuit.detector_error_model())
    predicted = decoder.predict_obs_flips_from_dets_bit_packed(shots)
    assert np.sum(predicted != actual) < np.sum(actual) / 10
