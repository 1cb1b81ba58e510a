import numpy as np
import pytest
import stim
from support import (
    all_bits,
    as_index,
    assert_explains,
    capacity,
    class_probabilities,
    fault_matrices,
    memory,
    mistakes,
    model_of,
    peer_mistakes,
    respell,
    sample,
    subsets,
)

from sinter_dilution import Dilution, code_capacity_circuit

TASKS = {
    "unrotated": (lambda: capacity(13, 0.125), 0.62),
    "rotated": (lambda: capacity(15, 0.125, layout="rotated"), 0.68),
    "rectangle": (lambda: capacity((8, 12), 0.12), 0.7),
    "x": (lambda: capacity(15, 0.09, noise="x"), 1.0),
    "z": (lambda: capacity(15, 0.09, noise="z", layout="rotated"), 1.0),
    "xzzx": (lambda: capacity(9, 0.2, noise="biased", layout="xzzx"), 1.02),
    "toric": (lambda: capacity(8, 0.12, layout="toric"), 0.7),
    "phenomenological": (lambda: memory(7, 0.035, gates=False), 0.9),
    "circuit": (lambda: memory(5, 0.009), 0.95),
    "repetition": (lambda: memory(9, 0.06, task="repetition_code:memory"), 1.05),
}


@pytest.mark.parametrize("name", TASKS)
def test_fewer_errors_than_correlated_matching_however_the_model_is_spelled(name):
    make, bar = TASKS[name]
    dem = make()
    events, flips = sample(dem, 12_000)
    theirs = peer_mistakes("pymatching-correlated", dem, events, flips)
    assert theirs > 300
    for model, order in [(dem, slice(None)), respell(dem, seed=3)]:
        decoder = Dilution.from_detector_error_model(model)
        result = decoder.decode_detailed(events[:, order])
        assert_explains(decoder, result, events[:, order])
        assert mistakes(result.predictions, flips) <= bar * theirs


def test_the_accurate_preset_makes_fewer_errors_than_the_default():
    dem = capacity(21, 0.165)
    events, flips = sample(dem, 5000)
    default, accurate = (
        mistakes(Dilution.from_detector_error_model(dem, preset=name).decode_batch(events), flips)
        for name in ("dilution", "dilution-accurate")
    )
    assert accurate < default


@pytest.mark.parametrize("preset", ["dilution", "dilution-accurate"])
@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
@pytest.mark.parametrize("p", [0.01, 0.14])
def test_distance_three_is_within_a_few_percent_of_maximum_likelihood(preset, layout, p):
    dem = capacity(3, p, layout=layout)
    table = class_probabilities(dem)
    decoder = Dilution.from_detector_error_model(dem, preset=preset)
    chosen = as_index(decoder.decode_batch(all_bits(dem.num_detectors)))
    ours = 1 - table[chosen, np.arange(len(chosen))].sum()
    assert ours <= 1.03 * (1 - table.max(axis=0).sum())


@pytest.mark.parametrize("p", [0.001, 0.1])
@pytest.mark.parametrize("noise", ["depolarizing", "x"])
@pytest.mark.parametrize("layout", ["unrotated", "rotated"])
class TestNoErrorFloor:
    @pytest.mark.parametrize("d", [3, 5])
    def test_every_error_of_half_the_distance_is_corrected(self, d, layout, noise, p):
        dem = capacity(d, p, layout=layout, noise=noise)
        _, detectors, observables = fault_matrices(dem)
        errors = subsets(len(detectors), d // 2)
        predictions = Dilution.from_detector_error_model(dem).decode_batch(errors @ detectors % 2)
        assert mistakes(predictions, errors @ observables % 2) == 0

    @pytest.mark.parametrize("d", [7, 9, 11])
    def test_every_chain_along_a_logical_line_is_corrected(self, d, layout, noise, p):
        decoder = Dilution.from_detector_error_model(capacity(d, p, layout=layout, noise=noise))
        lattice, chains = decoder._lattice, subsets(d, d // 2)
        row, column = lattice.qubit_sites.T
        lines = (row - column, row + column) if layout == "rotated" else (row, column)
        for kind, line in enumerate(lines[: 1 + (noise != "x")]):
            whole = [k for k in np.unique(line) if (line == k).sum() == d]
            assert len(whole) == d
            for k in whole:
                # A line of Ys is no logical operator of the rotated code, and is harder.
                with_ys = noise != "x" and (layout == "unrotated" or p < 0.02)
                for kinds in [[kind], [0, 1]][: 1 + with_ys]:
                    flips = np.zeros((len(chains), decoder.check_matrix.shape[1]), np.uint8)
                    for own, edges in zip(chains.T, lattice.qubit_edges[line == k], strict=True):
                        flips[:, edges[kinds]] ^= own[:, None]
                    predictions = decoder.decode_batch(flips @ decoder.check_matrix.T % 2)
                    assert mistakes(predictions, flips @ decoder.observables_matrix.T % 2) == 0


@pytest.mark.parametrize(
    ("make", "most"), [(lambda: capacity(9, 0.13), 1.4), (lambda: memory(5, 0.01), 2.5)]
)
def test_the_gap_predicts_the_chance_of_a_mistake(make, most):
    dem = make()
    events, flips = sample(dem, 30_000)
    predictions, gaps = Dilution.from_detector_error_model(dem).decode_batch(
        events, return_gaps=True
    )
    wrong = (predictions != flips).any(axis=1)
    for low, high in [(0, 1), (1, 2), (2, 4)]:
        inside = (low <= gaps) & (gaps < high)
        assert 0.6 < wrong[inside].mean() / (1 / (1 + np.exp(gaps[inside]))).mean() < most
    assert wrong[gaps > 6].mean() < 0.15 * wrong.mean()


def test_hundreds_of_patches_are_each_decoded_as_if_alone():
    patch, copies = capacity(3, 0.05, layout="rotated"), 150
    probabilities, detectors, observables = fault_matrices(patch)
    lines = [
        f"error({p}) "
        + " ".join(f"D{8 * copy + d}" for d in np.flatnonzero(fired))
        + "".join(f" L{2 * copy + o}" for o in np.flatnonzero(flipped))
        for copy in range(copies)
        for p, fired, flipped in zip(probabilities, detectors, observables, strict=True)
    ]
    dem = stim.DetectorErrorModel("\n".join(lines))
    events, flips = sample(dem, 200)
    together = Dilution.from_detector_error_model(dem).decode_batch(events).reshape(-1, 2)
    alone = Dilution.from_detector_error_model(patch).decode_batch(events.reshape(-1, 8))
    assert mistakes(together, flips.reshape(-1, 2)) < 1.1 * mistakes(alone, flips.reshape(-1, 2))


def test_a_patch_with_holes_goes_through_spanners():
    circuit = stim.Circuit()
    for line in code_capacity_circuit(distance=9, p=0.14):
        if line.name == "DEPOLARIZE1":
            line = stim.CircuitInstruction(
                line.name, line.targets_copy()[:70] + line.targets_copy()[74:], [0.14]
            )
        circuit.append(line)
    dem = model_of(circuit)
    events, flips = sample(dem, 8000)
    decoder = Dilution.from_detector_error_model(dem)
    assert "spanners" in decoder.describe()
    theirs = peer_mistakes("pymatching-correlated", dem, events, flips)
    assert mistakes(decoder.decode_batch(events), flips) < 0.8 * theirs
