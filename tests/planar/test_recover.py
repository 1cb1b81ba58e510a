import numpy as np
import pytest
import stim
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import (
    assert_explains,
    capacity,
    memory,
    model_of,
    problem_of,
    respell,
    sample,
    with_noise,
)

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._planar.layout import lattice_of


def found_in(model):
    problem = problem_of(model)
    return problem.graph, lattice_of(problem)


def assert_embeds(graph, lattice):
    """Every edge's detectors are next to its qubits, and every pair is one qubit."""
    qubits, kinds = np.nonzero(lattice.qubit_edges >= 0)
    edges = lattice.qubit_edges[qubits, kinds]
    assert len(set(edges)) == graph.num_variables
    for ends in graph.ends[edges].T:
        steps = abs(lattice.detector_sites[ends] - lattice.qubit_sites[qubits]).sum(axis=1)
        assert (steps[ends >= 0] == 1).all()
    assert lattice.qubit_sites.min() >= 0
    assert set(map(frozenset, graph.joints)) <= set(map(frozenset, lattice.qubit_edges))


@settings(max_examples=150)
@given(
    st.tuples(st.integers(2, 9), st.integers(2, 9)),
    st.sampled_from(["unrotated", "rotated", "xzzx"]),
    st.sampled_from(["depolarizing", "biased", "x", "z"]),
    st.integers(0, 99),
)
def test_any_patch_is_found_from_its_structure(distances, layout, noise, seed):
    layout = "rotated" if layout == "xzzx" and noise in "xz" else layout
    graph, lattice = found_in(
        respell(capacity(distances, 0.1, layout=layout, noise=noise), seed)[0]
    )
    assert_embeds(graph, lattice)
    if min(distances) > 3:
        assert lattice.layout == layout.replace("xzzx", "rotated")
        assert sorted(lattice.distances) == sorted(distances)


@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
def test_distance_101_is_found(layout):
    assert found_in(capacity(101, 0.1, layout=layout))[1].distances == (101, 101)


@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
@pytest.mark.parametrize("with_y", [0, 0.5, 1])
def test_each_qubit_may_have_its_own_noise(layout, with_y):
    rng, circuit = np.random.default_rng(0), stim.Circuit()
    for line in code_capacity_circuit(distance=7, p=0.1, layout=layout):
        if line.name != "DEPOLARIZE1":
            circuit.append(line)
            continue
        for qubit in line.targets_copy():
            for pauli in "XYZ" if rng.random() < with_y else "XZ":
                circuit.append(f"{pauli}_ERROR", qubit, rng.uniform(0.001, 0.1))
    assert_embeds(*found_in(model_of(circuit)))


@pytest.mark.parametrize(
    "dem",
    [
        capacity(4, 0.1, layout="toric"),
        capacity(5, 0.1, layout="xzzx", noise="z"),
        memory(3, 0.1, gates=False),
        capacity(5, 0.1) + stim.DetectorErrorModel("error(0.1) D0 D39"),
        stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1"),
    ],
    ids=["toric", "chains", "rounds", "extra edge", "repetition"],
)
def test_other_graphs_have_no_lattice(dem):
    assert found_in(dem)[1] is None


@settings(max_examples=60)
@given(
    st.sampled_from(["unrotated", "rotated"]),
    st.sampled_from(["DEPOLARIZE1", "X_ERROR"]),
    st.sets(st.integers(0, 71), min_size=1, max_size=2),
)
@example("rotated", "X_ERROR", {33, 36})
@example("rotated", "X_ERROR", {34, 36})
@example("rotated", "X_ERROR", {28, 44})
def test_noiseless_qubits_do_not_lose_the_lattice_or_enter_a_correction(layout, channel, quiet):
    circuit = code_capacity_circuit(distance=(8, 9), p=0.1, layout=layout)
    dem = model_of(with_noise(circuit, lambda q: "" if q in quiet else f"{channel}(0.1) {q}"))
    decoder, (events, _) = Dilution(dem), sample(dem, 100)
    assert_embeds(decoder._compiled.problem.graph, lattice_of(decoder._compiled.problem))
    result = decoder.decode_detailed(events)
    assert_explains(decoder, result, events)
    assert not result.correction[:, lattice_of(decoder._compiled.problem).holes].any()
