"""Each file in tests/inputs."""

import numpy as np
import pytest
import stim
from support import INPUTS, assert_explains, mistakes, model_of, peer_mistakes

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
}
REFUSED = {"generated_color_code": "chromobius", "planar_pure_y": "Pure Y noise"}


def circuit(name):
    return stim.Circuit.from_file(INPUTS / f"{name}.stim")


def compiled(name):
    dem = stim.DetectorErrorModel.from_file(INPUTS / f"{name}.dem")
    return Dilution.from_detector_error_model(dem)


def test_every_file_has_an_expectation():
    files = {path.stem for path in INPUTS.iterdir()} - {"README"}
    assert files == {*LAYOUTS, *ANSWERS, *REFUSED}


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


@pytest.mark.parametrize(("name", "cause"), REFUSED.items())
def test_a_fault_that_cannot_be_split_is_named(name, cause):
    with pytest.raises(ValueError, match=rf"'error\(0\.\d+\)( D\d+){{3}}.*{cause}"):
        Dilution.from_stim_circuit(circuit(name))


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
