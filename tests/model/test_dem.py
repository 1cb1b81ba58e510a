import subprocess
import sys

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from support import capacity, fault_matrices, memory, model_of, problem_of, respell

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._graph.wiring import NAT
from sinter_dilution._model import limits
from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.sparse import Matrix


def with_channel(channel, **code):
    text = str(code_capacity_circuit(p=0.1, **code)).replace("DEPOLARIZE1(0.1)", channel)
    return model_of(stim.Circuit(text))


MODELS = [capacity(d, 0.1, layout=layout) for d in (2, 3, 4) for layout in ("unrotated", "rotated")]
MODELS += [memory(d, 0.01) for d in (3, 5)]
MODELS += [with_channel("PAULI_CHANNEL_1(0.05, 0.05, 0)", distance=5)]


TARGETS = st.lists(
    st.sampled_from(["D0", "D1", "D5", "D12", "L0", "L3"]), min_size=1, max_size=3
).map(" ".join)
TAGS = st.sampled_from(["", "[a) D1 ^ error(]", "[}]", "[é 1e-3]"])
LINES = st.builds(
    "error{}({!r}) {}".format,
    TAGS,
    st.floats(0, 1) | st.sampled_from([0, 1, 5e-324]),
    st.lists(TARGETS, max_size=3).map(" ^ ".join),
) | st.sampled_from(
    [
        "shift_detectors(1.5, 2) 3",
        "shift_detectors[x] 1",
        "detector(1e-3, 2) D7",
        "logical_observable L4",
    ]
)


def blocks(inside):
    return st.builds(
        "repeat{} {} {{\n{}\n}}".format,
        TAGS,
        st.integers(0, 3),
        st.lists(inside, max_size=3).map("\n".join),
    )


@given(st.lists(st.recursive(LINES, blocks, max_leaves=8), max_size=5))
def test_a_model_is_read_as_stim_flattens_it(lines):
    dem = stim.DetectorErrorModel("\n".join(lines))
    faults, flat = faults_from_dem(dem), dem.flattened()
    probabilities, detectors, observables = fault_matrices(flat)
    assert (faults.detectors.toarray()[:, : detectors.shape[1]] == detectors).all()
    assert (faults.observables.toarray()[:, : observables.shape[1]] == observables).all()
    np.testing.assert_allclose(
        np.exp(-np.logaddexp(0, faults.weights)), probabilities, rtol=1e-11, atol=1e-320
    )


@pytest.mark.parametrize("dem", MODELS, ids=range(len(MODELS)))
def test_each_fault_is_its_edges_and_no_edge_joins_x_to_z(dem):
    for model in (dem, respell(dem, seed=0)[0]):
        problem = problem_of(model)
        graph, (_, detectors, observables) = problem.graph, fault_matrices(model)
        parts = problem.columns.of_faults(Matrix(np.eye(len(detectors), dtype=np.uint8)))
        assert graph.has_only_edges
        assert ((parts @ problem.columns.detectors).toarray() % 2 == detectors).all()
        assert ((parts @ problem.columns.observables).toarray() % 2 == observables).all()
        ends = graph.detectors.toarray()
        reach = np.linalg.matrix_power((ends.T @ ends).astype(bool), model.num_detectors)
        first, second = graph.ends[graph.joints, 0].T
        assert len(first)
        assert not reach[first, second].any()


def test_repeats_tags_and_decomposition_leave_the_graph_alone():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=30, after_clifford_depolarization=0.01
    )
    folded = circuit.detector_error_model(decompose_errors=True)
    assert "repeat" in str(folded)
    tagged = stim.DetectorErrorModel(str(folded).replace("error(", "error[a) D1 ^ error(]("))
    first, *others = map(problem_of, (folded, tagged, circuit.flattened().detector_error_model()))
    for other in others:
        assert (first.graph.ends == other.graph.ends).all()
        assert (first.graph.joints == other.graph.joints).all()
        np.testing.assert_allclose(first.table, other.table, atol=2)


def test_a_qubits_weights_are_the_log_odds_of_its_paulis():
    problem = problem_of(with_channel("PAULI_CHANNEL_1(0.02, 0.05, 0.11)", distance=3))
    weights, couplings = problem.table[:52].reshape(2, 26) / NAT
    both = np.column_stack([weights, weights[problem.wiring.partners.values]])
    np.testing.assert_allclose(np.sort(both), np.log([[0.82 / 0.11, 0.82 / 0.02]] * 26), atol=1e-3)
    np.testing.assert_allclose(both.sum(axis=1) - couplings, np.log(0.82 / 0.05), atol=1e-3)


def test_separators_keep_a_model_a_graph_if_a_rare_fault_has_no_other_split():
    rare = "error(1e-6) D0 D50 ^ D10 D90"
    graphs = (
        problem_of(memory(5, 0.01) + stim.DetectorErrorModel(text)).graph
        for text in (rare, rare.replace("^", ""))
    )
    assert [graph.has_only_edges for graph in graphs] == [True, False]


def test_a_css_circuit_of_a_colour_code_has_two_sides():
    circuit = code_capacity_circuit(distance=7, p=0.1, layout="colour")
    graph = problem_of(circuit).graph
    assert graph.joints.shape == (circuit.num_qubits, 2)
    assert graph.num_variables == 2 * circuit.num_qubits


def test_a_fault_on_very_many_detectors_is_kept_whole():
    edges = "".join(f"error(0.1) D{a} D{b}\n" for a in range(41) for b in range(a))
    dem = stim.DetectorErrorModel(edges + "error(0.2) L0 " + " ".join(f"D{k}" for k in range(41)))
    assert Dilution(dem).decode(np.ones(41)).tolist() == [1]


def test_a_model_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 10**9)
    with pytest.raises(ValueError, match=r"at most 1\.0 GB.*20,000,000 faults.*about 3\.2 GB"):
        Dilution(stim.DetectorErrorModel("repeat 20000000 {\nerror(0.1) D0 D1\n}"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_huge_models_are_refused_under_a_memory_cap():
    script = r"""
import resource, stim
from sinter_dilution import Dilution
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for make, model in [
    (Dilution.from_detector_error_model, stim.DetectorErrorModel(text))
    for text in (
        "repeat 10000000000000 {\nerror(0.1) D0\nshift_detectors 1\n}",
        "repeat 1000000000 {\nerror(0.1) D0\nerror(0.1) L0\nshift_detectors 1\n}",
        "repeat 1000000000 {\nerror(0.1) D0\n}",
        "repeat 4294967296 {\nrepeat 4294967296 {\nshift_detectors 1\n}\n}",
        "error(0.1) D4000000000",
        "error(0.1) D0 L4000000000",
    )
] + [(Dilution.from_stim_circuit, stim.Circuit("REPEAT 1000000000 {\nM(0.1) 0\n}"))]:
    try:
        make(model)
    except ValueError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("Expected at most") == 7


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_constructors_read_what_windows_saves(tmp_path, encoding):
    # Braces in comments, and blocks side by side, are not nested.
    text = "# café " + "{" * 200 + "\r\n" + "repeat 1 {\r\nerror(0.001) D0 L0\r\n}\r\n" * 200
    (tmp_path / "model").write_bytes(text.encode(encoding))
    assert Dilution.from_detector_error_model_file(tmp_path / "model").decode([1]).tolist() == [1]


@pytest.mark.parametrize(
    "read", [Dilution.from_detector_error_model_file, Dilution.from_stim_circuit_file]
)
def test_the_file_constructors_refuse_deep_nesting_and_a_missing_file(tmp_path, read):
    with pytest.raises(ValueError, match="deep: No such file"):
        read(tmp_path / "deep")
    (tmp_path / "deep").write_text("repeat 1 {\n" * 100_000 + "}\n" * 100_000)
    with pytest.raises(ValueError, match="at most 100 nested"):
        read(tmp_path / "deep")
