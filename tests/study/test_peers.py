import pickle

import numpy as np
import pytest
import stim

from sinter_dilution import code_capacity_circuit
from sinter_dilution._study.peers import PEERS, BpOsd, named_decoders


def predict(decoder, dem, shots):
    compiled = pickle.loads(pickle.dumps(decoder)).compile_decoder_for_dem(dem=dem)
    return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize(("distance", "noise"), [(3, "x"), (5, "x"), (5, "depolarizing")])
def test_each_peer_corrects_most_errors(name, distance, noise):
    circuit = code_capacity_circuit(distance=distance, p=0.03, noise=noise)
    sampler = circuit.compile_detector_sampler(seed=1)
    shots, actual = sampler.sample(400, bit_packed=True, separate_observables=True)
    dem = circuit.detector_error_model(decompose_errors=True)
    predicted = predict(named_decoders([name])[name], dem, shots)
    assert predicted.dtype == np.uint8
    assert np.sum(predicted != actual) < np.count_nonzero(actual) / 2


def test_bposd_takes_a_decomposed_fault_whole_and_skips_idle_detectors():
    dem = stim.DetectorErrorModel("error(0.1) D0 D2 ^ D2 D3 L0\nerror(0.01) D0\nerror(0.01) D3")
    shots = np.array([[0b1001], [0b0001], [0]], np.uint8)
    assert predict(BpOsd(), dem, shots).tolist() == [[1], [0], [0]]


def test_bposd_takes_a_model_with_no_faults():
    dem = stim.DetectorErrorModel("detector D0\nlogical_observable L0")
    assert predict(BpOsd(), dem, np.zeros((1, 1), np.uint8)).tolist() == [[0]]


def test_unknown_names_and_options_are_refused():
    with pytest.raises(ValueError, match=r"bposd.*'mwpm'"):
        named_decoders(["mwpm"])
    with pytest.raises(ValueError, match="0 for osd_0"):
        BpOsd(osd_method="osd_0", osd_order=3)
