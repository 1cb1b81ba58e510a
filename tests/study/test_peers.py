import pickle

import numpy as np
import pytest
import stim

from sinter_dilution import code_capacity_circuit
from sinter_dilution._study.decoders.adapters import BpLsd, BpOsd, Tesseract
from sinter_dilution._study.decoders.peers import PEERS, is_missing, named_decoders


def predict(decoder, dem, shots):
    compiled = pickle.loads(pickle.dumps(decoder)).compile_decoder_for_dem(dem=dem)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)


@pytest.mark.parametrize(
    "name", [name for name in PEERS if name not in ("chromobius", "tesseract")]
)
@pytest.mark.parametrize(("distance", "noise"), [(3, "x"), (5, "x"), (5, "depolarizing")])
def test_each_peer_corrects_most_errors(name, distance, noise):
    circuit = code_capacity_circuit(distance=distance, p=0.03, noise=noise)
    sampler = circuit.compile_detector_sampler(seed=1)
    shots, actual = sampler.sample(400, bit_packed=True, separate_observables=True)
    dem = circuit.detector_error_model(decompose_errors=True)
    predicted = predict(named_decoders([name])[name], dem, shots)
    assert predicted.dtype == np.uint8
    assert np.sum(predicted != actual) < np.count_nonzero(actual) / 2


@pytest.mark.parametrize(
    ("name", "layout", "distance"),
    [
        ("chromobius", "colour", 5),
        ("tesseract", "colour", 5),
        ("tesseract", "rotated", 5),
        ("tesseract", "bicycle", 6),
        ("bplsd", "bicycle", 6),
    ],
)
def test_peers_for_other_codes_correct_most_errors(name, layout, distance):
    if is_missing(name):
        pytest.skip(f"{name} is not installed.")
    circuit = code_capacity_circuit(distance=distance, p=0.02, layout=layout)
    sampler = circuit.compile_detector_sampler(seed=1)
    shots, actual = sampler.sample(200, bit_packed=True, separate_observables=True)
    predicted = predict(named_decoders([name])[name], circuit.detector_error_model(), shots)
    assert np.any(predicted != actual, axis=1).sum() < np.any(actual, axis=1).sum() / 4


def test_tesseracts_sparsification_follows_the_models_structure():
    def preset(**code):
        return Tesseract.preset_for(code_capacity_circuit(p=0.05, **code).detector_error_model())

    assert preset(distance=5, layout="rotated").endswith("short-beam-sparsify-surface-code-like")
    assert preset(distance=5, layout="colour").endswith("short-beam-sparsify-color-code-like")
    assert preset(distance=6, layout="bicycle").endswith("short-beam-sparsify-color-code-like")
    dense = stim.DetectorErrorModel("error(0.1) D0 D1 D2 D3\nerror(0.1) D2 D3 D4 D5")
    assert Tesseract.preset_for(dense) == "tesseract-short-beam"


def test_bplsd_refuses_an_impossible_shot():
    ring = stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D1 D2\nerror(0.1) D0 D2")
    assert predict(BpLsd(), ring, np.array([[0b011], [0b110]], np.uint8)).tolist() == [[1], [0]]
    with pytest.raises(ValueError, match="impossible"):
        predict(BpLsd(), ring, np.array([[0b001]], np.uint8))


def test_bposd_takes_a_decomposed_fault_whole_and_skips_idle_detectors():
    dem = stim.DetectorErrorModel("error(0.1) D0 D2 ^ D2 D3 L0\nerror(0.01) D0\nerror(0.01) D3")
    shots = np.array([[0b1001], [0b0001], [0]], np.uint8)
    assert predict(BpOsd(), dem, shots).tolist() == [[1], [0], [0]]


def test_bposd_takes_a_model_with_no_faults():
    dem = stim.DetectorErrorModel("detector D0\nlogical_observable L0")
    assert predict(BpOsd(), dem, np.zeros((1, 1), np.uint8)).tolist() == [[0]]


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match=r"bposd.*'mwpm'"):
        named_decoders(["mwpm"])
