import numpy as np
import pytest
from support import (
    all_bits,
    as_index,
    assert_explains,
    capacity,
    class_probabilities,
    mistakes,
    model_of,
    sample,
    with_noise,
)

from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._planar.lattice.qubits import Channels
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._planar.likelihood.reference import class_logs


def exact_probabilities(decoder, result):
    """Each shot's probability of each value of the observables, by the plain reference."""
    problem = decoder._compiled.problem
    lattice, table = lattice_of(problem), np.zeros((len(result.gap), 4))
    (odds,) = Channels(lattice, problem.graph).odds(problem.usual.odds)
    # Of two qubits that share an edge, the first carries its flip.
    edges, firsts = np.unique(lattice.qubit_edges, return_index=True)
    x, z = (np.bitwise_xor.reduce(problem.wiring.labels[string]) for string in lattice.strings)
    for row, correction, label in zip(
        table, result.correction, as_index(result.predictions), strict=True
    ):
        flips = np.zeros(lattice.qubit_edges.size, int)
        flips[firsts[edges >= 0]] = correction[edges[edges >= 0]]
        logs = class_logs(lattice, odds, flips.reshape(-1, 2) @ [1, 2])
        np.add.at(row, label ^ np.array([0, x, z, x ^ z][: len(logs)]), np.exp(logs - logs.max()))
    return table / table.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("noise", ["depolarizing", "biased", "x", "z"])
@pytest.mark.parametrize(
    ("layout", "distance"),
    [
        ("unrotated", 3),
        ("unrotated", (2, 3)),
        ("rotated", 3),
        ("rotated", (4, 3)),
        ("rotated", (3, 4)),
    ],
)
def test_kernel_and_reference_give_the_probabilities_that_brute_force_does(layout, distance, noise):
    dem = capacity(distance, 0.14, layout=layout, noise=noise)
    table = class_probabilities(dem)
    events, table = all_bits(dem.num_detectors)[table.any(axis=0)], table[:, table.any(axis=0)]
    # An option asks for the lattice's steps, where so small a model would get a table of states.
    table, decoder = (table / table.sum(axis=0)).T, Dilution(dem, members=1)
    np.testing.assert_allclose(
        decoder.decode_detailed(events).class_probabilities, table, atol=1e-3
    )
    some = decoder.decode_detailed(events[::97])
    np.testing.assert_allclose(exact_probabilities(decoder, some), table[::97], atol=1e-9)


def uneven(layout, distance, quiet=()):
    rng = np.random.default_rng(0)
    circuit = code_capacity_circuit(distance=distance, p=0.1, layout=layout)
    channel = "X_ERROR({:.3f}) {q}\nY_ERROR({:.3f}) {q}\nZ_ERROR({:.3f}) {q}"
    return model_of(
        with_noise(
            circuit, lambda q: "" if q in quiet else channel.format(*rng.uniform(0.01, 0.1, 3), q=q)
        )
    )


LARGER = {
    "unrotated": lambda: capacity(6, 0.16),
    "rotated": lambda: capacity((9, 8), 0.16, layout="rotated"),
    "xzzx": lambda: capacity(7, 0.25, layout="xzzx", noise="biased"),
    "bit flips": lambda: capacity((10, 11), 0.1, noise="x"),
    "uneven": lambda: uneven("rotated", 8),
    "holes": lambda: uneven("unrotated", 5, quiet=(7, 20)),
}


@pytest.mark.parametrize("name", LARGER)
def test_larger_lattices_are_decoded_as_by_the_exact_sums(name):
    dem = LARGER[name]()
    events, _ = sample(dem, 120)
    decoder = Dilution(dem, preset="dilution-accurate")
    result = decoder.decode_detailed(events)
    assert_explains(decoder, result, events)
    exact = exact_probabilities(decoder, result)
    assert np.nanmean(abs(result.class_probabilities - exact)) < 0.005
    for predictions, bar in [(result.predictions, 1.02), (Dilution(dem).decode_batch(events), 1.1)]:
        expected = 1 - exact[np.arange(len(exact)), as_index(predictions)]
        assert expected.sum() <= bar * (1 - exact.max(axis=1)).sum()


def test_classes_that_no_observable_tells_apart_are_added():
    circuit = code_capacity_circuit(distance=3, p=0.14)
    dem = model_of(
        type(circuit)("\n".join(str(line) for line in circuit if "INCLUDE(1)" not in str(line)))
    )
    table = class_probabilities(dem)
    result = Dilution(dem, preset="dilution-accurate", members=2).decode_detailed(all_bits(12))
    np.testing.assert_allclose(result.class_probabilities, (table / table.sum(axis=0)).T, atol=1e-3)
    assert table[result.predictions[:, 0], range(4096)].sum() > 0.9999 * table.max(axis=0).sum()


@pytest.mark.parametrize("p", [1e-15, 1e-6, 0.185, 0.7])
def test_no_overflow_reaches_a_result(p):
    events, flips = sample(capacity(41, min(max(p, 0.1), 0.185)), 8)
    decoder = Dilution(capacity(41, p))
    result = decoder.decode_detailed(events)
    assert_explains(decoder, result, events)
    assert (result.gap >= 0).all()
    summed = result.class_probabilities[~np.isnan(result.class_probabilities).all(axis=1)]
    assert (summed >= 0).all()
    np.testing.assert_allclose(summed.sum(axis=1), 1)
    assert p > 0.1 or mistakes(result.predictions, flips) == 0


def test_the_floating_point_mode_is_left_as_it_was():
    dem = capacity(5, 0.15)
    Dilution(dem).decode_detailed(sample(dem, 50)[0])
    assert np.float32(1e-30) * np.float32(1e-10) > 0
