import subprocess
import sys

import numpy as np
import pytest
import stim
from support import capacity, fault_matrices, memory, model_of, respell

from sinter_dilution import code_capacity_circuit
from sinter_dilution._model.dem import graph_from_dem
from sinter_dilution._model.weights import term_weights


def with_channel(channel, **code):
    text = str(code_capacity_circuit(p=0.1, **code)).replace("DEPOLARIZE1(0.1)", channel)
    return model_of(stim.Circuit(text))


MODELS = [capacity(d, 0.1, layout=layout) for d in (2, 3, 4) for layout in ("unrotated", "rotated")]
MODELS += [memory(d, 0.01) for d in (3, 5)]
MODELS += [with_channel("PAULI_CHANNEL_1(0.05, 0.05, 0)", distance=5)]


@pytest.mark.parametrize("dem", MODELS, ids=range(len(MODELS)))
def test_each_fault_is_its_edges_and_no_edge_joins_x_to_z(dem):
    for model in (dem, respell(dem, seed=0)[0]):
        graph = graph_from_dem(model)
        _, detectors, observables = fault_matrices(model)
        ends = np.eye(model.num_detectors + 1, dtype=np.uint8)[graph.ends].sum(axis=1)[:, :-1]
        assert (graph.fault_edges @ ends % 2 == detectors).all()
        assert ((graph.fault_edges @ graph.observables).toarray() % 2 == observables).all()
        reach = np.linalg.matrix_power((ends.T @ ends).astype(bool), model.num_detectors)
        first, second = graph.ends[graph.pairs, 0].T
        assert len(first)
        assert not reach[first, second].any()


def test_repeats_tags_and_decomposition_leave_the_graph_alone():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=30, after_clifford_depolarization=0.01
    )
    folded = circuit.detector_error_model(decompose_errors=True)
    assert "repeat" in str(folded)
    tagged = stim.DetectorErrorModel(str(folded).replace("error(", "error[a) D1 ^ error(]("))
    first, *others = map(
        graph_from_dem, (folded, tagged, circuit.flattened().detector_error_model())
    )
    for other in others:
        assert (first.ends == other.ends).all()
        assert (first.pairs == other.pairs).all()
        tables = (np.hstack(term_weights(g, g.probabilities[None])) for g in (first, other))
        np.testing.assert_allclose(*tables, rtol=1e-9)


def test_a_qubits_weights_are_the_log_odds_of_its_paulis():
    graph = graph_from_dem(with_channel("PAULI_CHANNEL_1(0.02, 0.05, 0.11)", distance=3))
    (weights,), (couplings,) = term_weights(graph, graph.probabilities[None])
    both = weights[graph.pairs]
    np.testing.assert_allclose(np.sort(both), np.log([[0.82 / 0.11, 0.82 / 0.02]] * 13), rtol=1e-5)
    np.testing.assert_allclose(both.sum(axis=1) - couplings, np.log(0.82 / 0.05), rtol=1e-5)


def test_separators_are_used_when_nothing_else_splits_a_fault():
    graph = graph_from_dem(stim.DetectorErrorModel("error(0.1) D0 D2 ^ L0 ^ D1 D3 ^ D4"))
    assert graph.ends.tolist() == [[0, 2], [1, 3], [4, -1]]
    assert graph.observables.sum() == 1


@pytest.mark.parametrize(
    "text",
    [
        "error(0.1) D0 D1 D2",
        # The Steane code under X noise.
        "error(0.1) D0 D1 D2\n"
        + "".join(f"error(0.1) D{k} L0\nerror(0.1) D{k} D{(k + 1) % 3}\n" for k in range(3)),
        "".join(f"error(0.1) D{a} D{b}\n" for a in range(41) for b in range(a))
        + "error(0.1) "
        + " ".join(f"D{k}" for k in range(41)),
    ],
    ids=["alone", "colour code", "endless search"],
)
def test_a_fault_with_no_edges_is_refused(text):
    with pytest.raises(ValueError, match=r"'error\(0.1\d*\) D0 D1 D2.*BP-OSD"):
        graph_from_dem(stim.DetectorErrorModel(text))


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
        "repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}",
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
    assert done.stdout.count("Expected at most") == 6
