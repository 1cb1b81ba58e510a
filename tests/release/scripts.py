"""Small programs as users wrote them. Each has one right answer, whatever the decoder's ties."""

import numpy as np
import scipy.sparse
import sinter
import stim

import sinter_dilution
from sinter_dilution import Dilution

CHAIN = [[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 1]]
MODEL = """
    error(0.1) D0 L0
    error(0.2) D0 D1
    error(0.05) D1 D2
    error(0.15) D2
"""


def syndromes(count):
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.uint8)


def check_matrix():
    decoder = Dilution.from_check_matrix(CHAIN, error_probabilities=[0.1, 0.2, 0.05, 0.1, 0.15])
    return decoder.decode_batch(syndromes(4))


def weights():
    return Dilution.from_check_matrix(CHAIN, weights=[5, 5, 1, 1, 1]).decode_batch(syndromes(4))


def css_pair():
    decoder = Dilution.from_check_matrix(CHAIN, CHAIN, error_probabilities=0.05)
    return [decoder.decode(bits) for bits in ([1, 1, 0, 0, 1, 1, 0, 0], [1, 0, 0, 0, 0, 0, 0, 1])]


def model():
    decoder = Dilution.from_detector_error_model(stim.DetectorErrorModel(MODEL))
    result = decoder.decode_detailed(syndromes(3))
    return np.column_stack([result.predictions, result.converged, result.weight])


def priors():
    decoder = Dilution.from_detector_error_model(stim.DetectorErrorModel(MODEL))
    rates = [[0.1, 0.1, 0.1, 0.1], [0.001, 0.4, 0.4, 0.4]]
    return decoder.decode_batch([[1, 0, 0]] * 2, priors=rates)


def single_faults_under_sinter():
    dem = sinter_dilution.code_capacity_circuit(distance=5, p=0.01).detector_error_model()
    errors = np.eye(dem.num_errors, dtype=bool)[::3]
    shots = dem.compile_sampler().sample(
        len(errors), bit_packed=True, recorded_errors_to_replay=errors
    )[0]
    return [
        decoder.compile_decoder_for_dem(dem=dem)
        .decode_shots_bit_packed(bit_packed_detection_event_data=shots)
        .ravel()
        for decoder in sinter_dilution.sinter_decoders().values()
    ]


def as_pymatching():
    matching = Dilution(CHAIN, weights=[2, 3, 2, 4, 1], repetitions=2)
    shot = [[1, 0], [0, 0], [0, 1], [0, 1]]
    correction, weight = matching.decode(shot, return_weight=True)
    return [*correction, weight, *sorted(matching.decode_to_edges_array(shot).ravel())]


def faults_matrix():
    decoder = Dilution(CHAIN, weights=[2, 3, 2, 4, 2], faults_matrix=[[1, 0, 0, 0, 0]])
    return np.column_stack(decoder.decode_batch(syndromes(4), return_weights=True))


def class_probabilities():
    circuit = sinter_dilution.code_capacity_circuit(distance=3, p=0.1, layout="rotated")
    return Dilution(circuit).decode_detailed(syndromes(8)[::37]).class_probabilities


def edited_graph():
    matching = Dilution()
    matching.add_boundary_edge(0, fault_ids=0, weight=2)
    matching.add_edge(0, 1, weight=3, error_probability=0.1)
    matching.add_edge(1, 2, fault_ids=1, weight=3)
    matching.add_edge(1, 2, fault_ids=1, weight=1, merge_strategy="smallest-weight")
    flips, weight = matching.decode([1, 1, 1], return_weight=True)
    partners = matching.decode_to_matched_dets_dict([1, 1, 1])
    return [*flips, weight, matching.num_edges, matching.num_nodes, partners[1], partners[2]]


def as_ldpc():
    decoder = sinter_dilution.BpOsdDecoder(CHAIN, error_rate=0.1, osd_method="osd_cs", osd_order=7)
    before = decoder.decode(np.array([0, 0, 0, 1]))
    decoder.update_channel_probs([0.4, 0.4, 0.4, 0.4, 0.01])
    return [before, decoder.decode(np.array([0, 0, 0, 1])), decoder.osdw_decoding]


def sparse_priors():
    priors = scipy.sparse.lil_array((2, 4))
    priors[1, 1:] = 0.5
    return Dilution(stim.DetectorErrorModel(MODEL)).decode_batch([[1, 0, 0]] * 2, priors=priors)


def footprint():
    errors = {3: 9000, 5: 2100, 7: 480}
    circuits = {
        d: stim.Circuit.generated("surface_code:rotated_memory_z", distance=d, rounds=d)
        for d in errors
    }
    results = {
        d: sinter.TaskStats(strong_id="", decoder="", json_metadata={}, shots=10**6, errors=count)
        for d, count in errors.items()
    }
    fit = sinter_dilution.fit_suppression(results, circuits, rounds={d: d for d in errors})
    return [fit.factor, fit.low, fit.high, *np.log(fit.rate_at(9)), *fit.footprint(1e-12)]


def stored_studies(folder):
    """Reads a folder's comparison and postselection curves, which take no more shots."""
    circuit = sinter_dilution.code_capacity_circuit(distance=3, p=0.1)
    limits = {"max_shots": 400, "out": folder}
    found = sinter_dilution.compare_decoders(circuit, ["dilution", "pymatching"], **limits)
    numbers = [x for row in found.values() for x in (row.stats.errors, *row[1:])]
    for decoder in ("dilution", "pymatching"):
        for cut in sinter_dilution.postselection_curve(circuit, decoder, **limits):
            numbers += [cut.least_sure, cut.kept, cut.errors, cut.discarded_share]
    return numbers
