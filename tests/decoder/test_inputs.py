"""Each file in tests/inputs."""

import numpy as np
import pytest
import stim
from support import (
    INPUTS,
    as_index,
    assert_explains,
    class_probabilities,
    fault_matrices,
    mistakes,
    model_of,
    peer_mistakes,
    sample,
    whole_model,
)

from sinter_dilution import Dilution

LAYOUTS = {
    "planar": "unrotated",
    "planar_no_coordinates": "unrotated",
    "planar_separate_channels": "unrotated",
    "planar_bit_flip": "unrotated",
    "rotated_reference_qubit": "rotated",
    "rotated_one_observable": "rotated",
    "generated_one_round": "unrotated",
    "xzzx_pure_z": None,
    "toric": None,
    "generated_two_rounds": None,
    "generated_circuit_noise": None,
}
# Fired detectors, and the observables that flip.
ANSWERS = {
    "certain_fault": {(0,): [0], (1,): [0], (): [0]},
    "undetectable_fault": {(): [], (0,): [1]},
    "cancelling_observable": {(0, 1): [], (0,): [0]},
    "parallel_edges": {(0, 1): []},
    "separate_pieces": {(0, 1, 2): [0, 1]},
    "many_observables": {(0, 1): [2, 33]},
    "no_faults": {(): []},
    "shared_parts": {(0, 1, 3): [0]},
}
UNEVEN = ["yy_gate_noise.stim", "floored_rates.dem"]
OTHERS = [
    "generated_color_code",
    "planar_pure_y",
    "heralded_erasure",
    "duplicate_detector",
    "fault_columns",
]


def circuit(name):
    return stim.Circuit.from_file(INPUTS / f"{name}.stim")


def compiled(name):
    dem = stim.DetectorErrorModel.from_file(INPUTS / f"{name}.dem")
    return Dilution.from_detector_error_model(dem)


def test_every_file_has_an_expectation():
    files = {path.stem for path in INPUTS.iterdir()} - {"README"}
    assert files == {*LAYOUTS, *ANSWERS, *OTHERS, *(name.split(".")[0] for name in UNEVEN)}


@pytest.mark.parametrize("name", LAYOUTS)
def test_circuit_is_decoded_as_well_as_by_correlated_matching(name):
    source = circuit(name)
    events, flips = source.compile_detector_sampler(seed=2).sample(
        40_000, separate_observables=True
    )
    decoder = Dilution.from_stim_circuit(source)
    result = decoder.decode_detailed(events)
    assert_explains(decoder, result, events)
    theirs = peer_mistakes("pymatching-correlated", model_of(source), events, flips)
    assert mistakes(result.predictions, flips) <= theirs + 1.5 * theirs**0.5


@pytest.mark.parametrize(("name", "layout"), LAYOUTS.items())
def test_the_published_decoder_takes_the_lattices_and_only_those(name, layout):
    if layout is None:
        with pytest.raises(ValueError, match="Use the decoder 'dilution'"):
            Dilution.from_stim_circuit(circuit(name), preset="dilution-paper")
    else:
        text = Dilution.from_stim_circuit(circuit(name), preset="dilution-paper").describe()
        assert f" {layout} surface code" in text
        assert "5 by 5" in text


@pytest.mark.parametrize("name", UNEVEN)
def test_uneven_noise_is_decoded_better_than_by_either_matching(name):
    read = stim.Circuit if name.endswith("stim") else stim.DetectorErrorModel
    dem = read.from_file(INPUTS / name)
    dem = model_of(dem) if name.endswith("stim") else dem
    events, flips = sample(dem, 50_000)
    theirs = min(
        peer_mistakes(peer, dem, events, flips) for peer in ("pymatching", "pymatching-correlated")
    )
    assert mistakes(Dilution(dem).decode_batch(events), flips) < 0.7 * theirs


def test_a_colour_code_is_decoded_nearly_as_by_maximum_likelihood():
    dem = whole_model(circuit("generated_color_code"))
    events, flips = sample(dem, 20_000)
    result = (decoder := Dilution(dem)).decode_detailed(events)
    assert_explains(decoder, result, events)
    best = class_probabilities(dem).argmax(axis=0)[as_index(events)]
    assert 50 < mistakes(result.predictions, flips) <= 1.1 * (best != as_index(flips)).sum()


def test_pure_y_noise_gets_the_lighter_of_its_two_candidates():
    dem = whole_model(circuit("planar_pure_y"))
    _, detectors, _ = fault_matrices(dem)
    errors = (np.random.default_rng(0).random((500, len(detectors))) < 0.3).astype(np.uint8)
    result = (decoder := Dilution(dem)).decode_detailed(errors @ detectors % 2)
    assert "hypergraph" in decoder.describe()
    assert_explains(decoder, result, errors @ detectors % 2)
    assert (result.correction.sum(axis=1) <= errors.sum(axis=1)).all()


def test_heralds_are_worth_as_much_as_priors_set_by_hand():
    source = circuit("heralded_erasure")
    events, flips = source.compile_detector_sampler(seed=2).sample(
        10_000, separate_observables=True
    )
    decoder = Dilution(source)
    assert_explains(decoder, decoder.decode_detailed(events[:300]), events[:300])

    # The heralds are the first 25 detectors, in the order of the qubits.
    checks, logicals = ([], []), np.zeros((2, 2, 25), int)
    for product in source[0].target_groups():
        checks[product[0].is_x_target].append(np.isin(range(25), [t.value for t in product]))
    logicals[0, 0, ::5] = logicals[1, 1, :5] = 1
    order = 25 + np.argsort(
        [product[0].is_x_target for product in source[0].target_groups()], kind="stable"
    )
    by_hand = Dilution.from_check_matrix(*checks, faults_matrix=logicals.reshape(2, -1))
    priors = np.where(events[:, :25, None], 0.25, [0.02 / 3] * 3)
    expected = mistakes(by_hand.decode_batch(events[:, order], priors=priors), flips)
    assert 500 < mistakes(decoder.decode_batch(events), flips) <= 1.03 * expected


def test_detectors_that_are_declared_twice_change_nothing():
    source = circuit("duplicate_detector")
    events, _ = source.compile_detector_sampler(seed=2).sample(5000, separate_observables=True)
    p, detectors, observables = fault_matrices(whole_model(source))
    kept = np.sort(np.unique(detectors, axis=1, return_index=True)[1])
    assert len(kept) < source.num_detectors
    plain = Dilution.from_check_matrix(
        detectors[:, kept].T, error_probabilities=p, faults_matrix=observables.T
    )
    result = (decoder := Dilution(source)).decode_detailed(events)
    assert_explains(decoder, result, events)
    assert mistakes(result.predictions, plain.decode_batch(events[:, kept])) < 10


def test_a_matrix_of_faults_is_decoded_as_its_model_is():
    stored = np.load(INPUTS / "fault_columns.npz")
    checks, outputs, p = stored["H"], stored["O"], stored["p"]
    lines = [
        " ".join([f"error({q})", *(f"D{d}" for d in np.flatnonzero(fired)), "L0" * int(flipped[0])])
        for q, fired, flipped in zip(p, checks.T, outputs.T, strict=True)
    ]
    dem = stim.DetectorErrorModel("\n".join(lines))
    events, _ = sample(dem, 5000)
    decoder = Dilution.from_check_matrix(checks, error_probabilities=p, faults_matrix=outputs)
    assert (decoder.decode_batch(events) == Dilution(dem).decode_batch(events)).all()


@pytest.mark.parametrize("name", ANSWERS)
def test_model_gives_its_answers(name):
    decoder = compiled(name)
    for fired, flipped in ANSWERS[name].items():
        syndrome = np.isin(np.arange(decoder.num_detectors), fired)
        prediction = decoder.decode(syndrome)
        assert prediction.shape == (decoder.num_observables,)
        assert np.flatnonzero(prediction).tolist() == flipped
        assert_explains(decoder, decoder.decode_detailed(syndrome), syndrome)


@pytest.mark.parametrize("syndrome", [[0, 1, 0, 0], [0, 0, 0, 1]])
def test_an_impossible_syndrome_is_flagged_or_raises(syndrome):
    decoder = compiled("separate_pieces")
    batch = [[1, 1, 1, 0], syndrome]
    result = decoder.decode_detailed(batch)
    assert result.explained.tolist() == result.converged.tolist() == [True, False]
    with pytest.raises(ValueError, match="impossible"):
        decoder.decode(syndrome)
    with pytest.raises(ValueError, match="shot 1 is impossible"):
        decoder.decode_batch(batch)
