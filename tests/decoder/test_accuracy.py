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
    whole_model,
)

from circuits import bicycle_memory, colour_memory
from sinter_dilution import Dilution, code_capacity_circuit
from sinter_dilution._planar.layout import lattice_of
from sinter_dilution._study.decoders.peers import is_missing

TASKS = {
    "unrotated": (lambda: capacity(13, 0.125), 0.56),
    "rotated": (lambda: capacity(15, 0.125, layout="rotated"), 0.64),
    "rectangle": (lambda: capacity((8, 12), 0.12), 0.7),
    "x": (lambda: capacity(15, 0.09, noise="x"), 1.0),
    "z": (lambda: capacity(15, 0.09, noise="z", layout="rotated"), 1.0),
    "xzzx": (lambda: capacity(9, 0.2, noise="biased", layout="xzzx"), 1.02),
    "toric": (lambda: capacity(8, 0.12, layout="toric"), 0.7),
    "toric x": (lambda: capacity(16, 0.09, layout="toric", noise="x"), 0.97),
    "phenomenological": (lambda: memory(7, 0.035, gates=False), 0.9),
    "circuit": (lambda: memory(5, 0.009), 0.87),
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
        assert_explains(decoder, decoder.decode_detailed(events[:500, order]), events[:500, order])
        assert mistakes(decoder.decode_batch(events[:, order]), flips) <= bar * theirs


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
        lattice, chains = lattice_of(decoder._compiled.problem), subsets(d, d // 2)
        row, column = lattice.qubit_sites.T
        lines = (row - column, row + column) if layout == "rotated" else (row, column)
        for kind, line in enumerate(lines[: 1 + (noise != "x")]):
            whole = [k for k in np.unique(line) if (line == k).sum() == d]
            assert len(whole) == d
            for k in whole:
                # A line of Ys is no logical operator of the rotated code, and is harder.
                for kinds in [[kind], [0, 1]][: 1 + (noise != "x")]:
                    flips = np.zeros((len(chains), decoder.check_matrix.shape[1]), np.uint8)
                    for own, edges in zip(chains.T, lattice.qubit_edges[line == k], strict=True):
                        flips[:, edges[kinds]] ^= own[:, None]
                    predictions = decoder.decode_batch(flips @ decoder.check_matrix.T % 2)
                    assert mistakes(predictions, flips @ decoder.observables_matrix.T % 2) == 0


@pytest.mark.parametrize(
    ("make", "most"), [(lambda: capacity(9, 0.13), 1.3), (lambda: memory(5, 0.01), 1.6)]
)
def test_the_gap_predicts_the_chance_of_a_mistake(make, most):
    dem = make()
    events, flips = sample(dem, 30_000)
    predictions, gaps = Dilution.from_detector_error_model(dem).decode_batch(
        events, return_gaps=True
    )
    wrong = (predictions != flips).any(axis=1)
    for low, high in [(0, 1), (1, 2), (2, 4), (4, 6)]:
        inside = (low <= gaps) & (gaps < high)
        assert 0.6 < wrong[inside].mean() / (1 / (1 + np.exp(gaps[inside]))).mean() < most
    assert wrong[gaps > 6].mean() < 0.1 * wrong.mean()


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


@pytest.mark.parametrize("paulis", ["YY", "XZ", "ZY", "IY", "ZZ"])
def test_one_correlated_pauli_after_each_gate_is_decoded_as_well_as_by_matching(paulis):
    source = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=5,
        rounds=4,
        after_clifford_depolarization=0.5,
        before_measure_flip_probability=0.01,
    )
    names = [a + b for a in "IXYZ" for b in "IXYZ"][1:]
    channel = ", ".join("0.025" if name == paulis else "1e-5" for name in names)
    text = str(source).replace("DEPOLARIZE2(0.5)", f"PAULI_CHANNEL_2({channel})")
    dem = model_of(stim.Circuit(text.replace("DEPOLARIZE1(0.5)", "DEPOLARIZE1(0.001)")))
    events, flips = sample(dem, 10_000)
    theirs = min(
        peer_mistakes(name, dem, events, flips) for name in ("pymatching", "pymatching-correlated")
    )
    assert mistakes(Dilution(dem).decode_batch(events), flips) <= theirs + theirs**0.5


@pytest.mark.parametrize("d", [7, 13])
def test_half_of_a_lightest_logical_string_is_corrected(d):
    dem = memory(d, 0.001)
    _, detectors, observables = fault_matrices(dem.shortest_graphlike_error())
    detectors = np.pad(detectors, [(0, 0), (0, dem.num_detectors - detectors.shape[1])])
    halves = subsets(d, d // 2)[-1000:]
    events, flips = halves @ detectors % 2, halves @ observables % 2
    decoder = Dilution(dem)
    assert mistakes(decoder.decode_batch(events), flips) == 0
    events, flips = (np.tile(bits, (2000 // len(bits), 1)) for bits in (events, flips))
    noise = sample(dem, len(events))
    events, flips = events ^ noise[0], flips ^ noise[1]
    theirs = peer_mistakes("pymatching-correlated", dem, events, flips)
    assert mistakes(decoder.decode_batch(events), flips) <= theirs + theirs**0.5


@pytest.mark.parametrize(
    "make",
    [
        lambda: memory(5, 0.002),
        lambda: whole_model(code_capacity_circuit(distance=5, p=0.01, layout="colour")),
        lambda: whole_model(code_capacity_circuit(distance=6, p=0.01, layout="bicycle")),
        lambda: whole_model(colour_memory(7, 2, 0.001)),
        lambda: whole_model(bicycle_memory(6, 2, 0.001)),
    ],
    ids=["surface memory", "colour", "bicycle", "colour memory", "bicycle memory"],
)
def test_every_fault_and_sampled_pairs_are_corrected(make):
    dem = make()
    _, detectors, observables = fault_matrices(dem)
    first, second = np.random.default_rng(0).integers(len(detectors), size=(2, 10_000))
    events, flips = (
        np.vstack([bits, bits[first] ^ bits[second]]) for bits in (detectors, observables)
    )
    assert mistakes(Dilution(dem).decode_batch(events), flips) == 0


def test_a_pair_of_faults_is_corrected_in_a_colour_memory_unless_another_error_is_likelier():
    dem = whole_model(colour_memory(5, 3, 0.001))
    p, detectors, observables = fault_matrices(dem)
    first, second = np.random.default_rng(0).integers(len(p), size=(2, 10_000))
    decoder, events = Dilution(dem), detectors[first] ^ detectors[second]
    assert mistakes(decoder.decode_batch(detectors), observables) == 0
    wrong = (decoder.decode_batch(events) != observables[first] ^ observables[second]).any(axis=1)
    pairs = -np.log(p[first] * p[second] / (1 - p[first]) / (1 - p[second]))
    assert (decoder.decode_detailed(events[wrong]).weight <= pairs[wrong]).all()


@pytest.mark.parametrize(
    ("make", "peer", "shots", "bar"),
    [
        (lambda: colour_memory(5, 5, 0.003), "chromobius", 20_000, 0.55),
        # On so short a memory, even 200 members of the accurate preset make 0.56 of its errors.
        (lambda: colour_memory(5, 3, 0.004), "chromobius", 40_000, 0.62),
        (lambda: code_capacity_circuit(distance=6, p=0.07, layout="bicycle"), "bposd", 1500, 1.0),
    ],
    ids=["colour", "short colour", "bicycle"],
)
def test_other_codes_get_fewer_errors_than_from_their_usual_decoder(make, peer, shots, bar):
    if is_missing(peer):
        pytest.skip(f"{peer} is not installed")
    dem = whole_model(make())
    events, flips = sample(dem, shots)
    theirs = peer_mistakes(peer, dem, events, flips)
    assert theirs > 80
    for model, order in [(dem, slice(None)), respell(dem, seed=3)]:
        assert mistakes(Dilution(model).decode_batch(events[:, order]), flips) <= bar * theirs
