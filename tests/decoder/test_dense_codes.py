"""Small and dense codes, on which beliefs mean little."""

import itertools

import numpy as np
import pytest
import stim
from support import fault_matrices, mistakes, sample

from circuits import shyps_memory
from sinter_dilution import Dilution, code_capacity_circuit


def cyclic(length, generator):
    """Column k of the checks is x^k modulo the generator polynomial, given as bits."""
    degree, columns = generator.bit_length() - 1, [1]
    while len(columns) < length:
        doubled = 2 * columns[-1]
        columns.append(doubled ^ generator if doubled >> degree else doubled)
    return (np.array(columns) >> np.arange(degree)[:, None] & 1).astype(np.uint8)


HAMMING, GOLAY = cyclic(7, 0b1011), cyclic(23, 0o5343)


def concatenated(checks):
    count = checks.shape[1]
    return np.vstack([np.kron(np.eye(count), checks), np.kron(checks, np.ones(count))]).astype(int)


def faces_of_torus(size, dimensions):
    """Each face's edges, and which faces the observables count. The first size² are a membrane."""
    shift = np.eye(size, dtype=int) + np.roll(np.eye(size, dtype=int), 1, axis=0)
    along = [
        np.kron(np.kron(np.eye(size ** (dimensions - 1 - axis)), shift), np.eye(size**axis))
        for axis in range(dimensions)
    ]
    planes, sites = list(itertools.combinations(range(dimensions), 2)), size**dimensions
    blocks = [
        [
            along[sum(plane) - axis] if axis in plane else np.zeros((sites, sites))
            for plane in planes
        ]
        for axis in range(dimensions)
    ]
    places = np.arange(sites)[:, None] // size ** np.arange(dimensions) % size
    counted = np.concatenate([~places[:, plane].any(axis=1) for plane in planes])
    return np.block(blocks).astype(int), np.kron(np.eye(len(planes)), np.ones(sites)) * counted


def some_flips(count, among, weight, shots=300):
    errors = np.zeros((shots, count), np.uint8)
    chosen = np.random.default_rng(0).random((shots, among)).argsort(axis=1)[:, :weight]
    np.put_along_axis(errors, chosen, 1, axis=1)
    return errors


@pytest.mark.parametrize(
    ("checks", "most"),
    [
        (cyclic(255, 0o435), 1),
        (GOLAY, 3),
        (cyclic(63, 0o12471), 2),
        (cyclic(63, 0o166623567), 4),
        (cyclic(127, 0o11554743), 3),
    ],
    ids=["Hamming", "Golay", "BCH(63,51)", "BCH(63,39)", "BCH(127,106)"],
)
def test_a_classical_code_corrects_flips_under_half_its_distance(checks, most):
    decoder, count = Dilution(checks, error_probabilities=0.01), checks.shape[1]
    for weight in range(1, most + 1):
        errors = some_flips(count, count, weight)
        assert mistakes(decoder.decode_batch(errors @ checks.T % 2), errors) == 0


@pytest.mark.parametrize(
    ("make", "among", "weight"),
    [
        (lambda: (concatenated(HAMMING), np.ones((1, 49))), 49, 4),
        (lambda: faces_of_torus(4, 3), 16, 7),
        (lambda: faces_of_torus(3, 4), 9, 4),
        (lambda: faces_of_torus(3, 4), 486, 4),
    ],
    ids=["concatenated", "3D membrane", "4D membrane", "4D anywhere"],
)
def test_a_quantum_code_corrects_flips_under_half_its_distance(make, among, weight):
    checks, logicals = make()
    errors = some_flips(checks.shape[1], among, weight, 3000 if among == 49 else 300)
    decoder = Dilution(checks, error_probabilities=0.01, faults_matrix=logicals.astype(int))
    assert mistakes(decoder.decode_batch(errors @ checks.T % 2), errors @ logicals.T % 2) == 0


def teleported_memory(checks, rounds, p):
    """Knill's error correction of a self-dual CSS code, from perfect Bell pairs of blocks."""
    count, rows = checks.shape[1], [np.flatnonzero(row) for row in checks]
    blocks, circuit = np.arange((2 * rounds + 1) * count).reshape(-1, count), stim.Circuit()
    pivots = [np.flatnonzero((own == checks.T).all(axis=1))[0] for own in np.eye(len(rows))]

    def encode(block):
        circuit.append("H", block[pivots])
        for pivot, row in zip(pivots, rows, strict=True):
            circuit.append("CX", [q for other in row[row != pivot] for q in block[[pivot, other]]])

    def read(block, name):
        circuit.append(name, block, p)
        records = [stim.target_rec(k - count) for k in range(count)]
        for row in rows:
            circuit.append("DETECTOR", [records[k] for k in row])
        circuit.append("OBSERVABLE_INCLUDE", records * (name == "M"), 0)

    for block in blocks:
        encode(block)
    circuit.append("H", blocks[1::2].ravel())
    circuit.append("CX", np.stack([blocks[1::2].ravel(), blocks[2::2].ravel()], 1).ravel())
    circuit.append("DEPOLARIZE1", blocks.ravel(), p)
    for data, half in zip(blocks[:-1:2], blocks[1::2], strict=True):
        pairs = np.stack([data, half], 1).ravel()
        circuit.append("CX", pairs)
        circuit.append("DEPOLARIZE2", pairs, p)
        read(data, "MX")
        read(half, "M")
    read(blocks[-1], "M")
    return circuit.detector_error_model()


@pytest.mark.parametrize(("checks", "rounds"), [(HAMMING, 4), (GOLAY, 2)], ids=["Steane", "Golay"])
def test_every_single_fault_of_teleported_error_correction_is_corrected(checks, rounds):
    dem = teleported_memory(checks, rounds, 0.001)
    _, detectors, observables = fault_matrices(dem)
    assert mistakes(Dilution(dem).decode_batch(detectors), observables) == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: code_capacity_circuit(distance=9, p=0.08, layout="colour", noise="x"),
        lambda: code_capacity_circuit(distance=6, p=0.05, layout="bicycle", noise="x"),
    ],
    ids=["colour", "bicycle"],
)
def test_gaps_are_honest_to_a_factor_of_two(make):
    dem = make().detector_error_model()
    events, flips = sample(dem, 8000)
    predictions, gaps = Dilution(dem).decode_batch(events, return_gaps=True)
    wrong, chances = (predictions != flips).any(axis=1), 1 / (1 + np.exp(gaps))
    for low, high in [(0, 2), (2, 6)]:
        inside = (low <= gaps) & (gaps < high)
        assert 0.5 < wrong[inside].sum() / chances[inside].sum() < 2
    assert not wrong[gaps > 10].any()


def test_no_large_gap_is_wrong_on_the_4d_toric_code():
    checks, logicals = faces_of_torus(3, 4)
    errors = np.random.default_rng(0).random((2500, checks.shape[1])) < 0.06
    decoder = Dilution(checks, error_probabilities=0.06, faults_matrix=logicals.astype(int))
    predictions, gaps = decoder.decode_batch(errors @ checks.T % 2, return_gaps=True)
    wrong = (predictions != errors @ logicals.T % 2).any(axis=1)
    assert wrong.sum() > 20
    assert gaps[wrong].max() < 8 < gaps.max()


@pytest.mark.parametrize(("distance", "p", "shots"), [(4, 0.002, 12_000), (8, 0.003, 2500)])
def test_the_default_is_nearly_as_accurate_on_a_shyps_memory(distance, p, shots):
    dem = shyps_memory(distance, 4, p).detector_error_model()
    events, flips = sample(dem, shots)
    default, accurate = (
        mistakes(Dilution(dem, preset=preset).decode_batch(events), flips)
        for preset in ("dilution", "dilution-accurate")
    )
    assert accurate > 25
    assert default <= 1.25 * accurate
