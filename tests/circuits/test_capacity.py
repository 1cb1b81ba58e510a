import pytest

from sinter_dilution._circuits.capacity import code_capacity_circuit


def shortest_logical(circuit):
    return len(circuit.shortest_graphlike_error(ignore_ungraphlike_errors=True))


@pytest.mark.parametrize("layout", ["unrotated", "rotated", "xzzx", "toric"])
@pytest.mark.parametrize("d", [2, 3, 4, 7])
def test_code_has_its_distance_and_size(layout, d):
    circuit = code_capacity_circuit(distance=d, p=0.1, layout=layout)
    qubits = {"unrotated": d * d + (d - 1) ** 2, "toric": 2 * d * d}.get(layout, d * d)
    assert circuit.num_qubits == qubits
    assert circuit.num_observables == (4 if layout == "toric" else 2)
    assert circuit.num_detectors == qubits - (layout != "toric")
    assert shortest_logical(circuit) == d


@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
def test_a_pair_of_distances_gives_the_x_and_z_strings(layout):
    for noise, length in [("x", 3), ("z", 5)]:
        circuit = code_capacity_circuit(distance=(3, 5), p=0.1, layout=layout, noise=noise)
        assert shortest_logical(circuit) == length


def test_biased_noise_has_its_total_and_ratio():
    circuit = code_capacity_circuit(distance=3, p=0.2, noise="biased", bias=4)
    (channel,) = (step for step in circuit if step.name == "PAULI_CHANNEL_1")
    assert channel.gate_args_copy() == pytest.approx([0.02, 0.02, 0.16])


@pytest.mark.parametrize(
    "wrong",
    [
        {"distance": 1},
        {"distance": 2.5},
        {"distance": (3, 3, 3)},
        {"distance": 10**6},
        {"p": 0.8},
        {"p": float("nan")},
        {"layout": "hexagonal"},
        {"layout": "colour", "distance": 4},
        {"layout": "colour", "distance": (3, 5)},
        {"layout": "bicycle", "distance": 7},
        {"noise": "y"},
        {"noise": "biased", "bias": -1},
    ],
)
def test_wrong_arguments_are_refused(wrong):
    with pytest.raises(ValueError, match="Expected"):
        code_capacity_circuit(**{"distance": 3, "p": 0.1, **wrong})
