"""The same calls on ldpc's decoders and on ours."""

import warnings

import ldpc
import numpy as np
import pytest
import scipy.sparse
from support import fault_matrices, memory_circuit, mistakes, sample, whole_model

from sinter_dilution import BpLsdDecoder, BpOsdDecoder, Dilution, code_capacity_circuit
from sinter_dilution._priors.single import SingleLoader

SETTINGS = {"max_iter": 30, "ms_scaling_factor": 0.625, "osd_method": "osd_cs", "osd_order": 7}
BOTH = (ldpc.BpOsdDecoder, BpOsdDecoder)
CHAIN = np.array([[1, 1, 0], [0, 1, 1]], np.uint8)


def bicycle():
    circuit = code_capacity_circuit(distance=6, p=0.05, layout="bicycle", noise="x")
    _, checks, flips = fault_matrices(whole_model(circuit))
    return checks[:, checks.any(axis=0)].T, flips.T


@pytest.mark.parametrize("updates", [False, True])
def test_no_more_errors_on_the_same_syndromes(updates):
    (checks, logicals), rng = bicycle(), np.random.default_rng(0)
    rates = rng.uniform(0.01, 0.1, (1500 if updates else 1, checks.shape[1]))
    errors = (rng.random((1500, checks.shape[1])) < rates).astype(np.uint8)
    syndromes, counts = errors @ checks.T % 2, []
    for make in BOTH:
        decoder, found = make(scipy.sparse.csr_matrix(checks), error_rate=0.3, **SETTINGS), []
        for k, syndrome in enumerate(syndromes):
            if k < len(rates):
                decoder.update_channel_probs(rates[k])
            found.append(decoder.decode(syndrome))
        assert (np.array(found) @ checks.T % 2 == syndromes).all()
        counts.append(mistakes(np.array(found) @ logicals.T % 2, errors @ logicals.T % 2))
    assert 50 < counts[1] <= counts[0] + np.sqrt(counts[0])


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, bool, float])
@pytest.mark.parametrize("name", ["error_channel", "channel_probs"])
def test_the_same_results_and_attributes(name, dtype):
    theirs, ours = (make(CHAIN, **{name: [0.1, 0.01, 0.2]}, osd_method="OSD_0") for make in BOTH)
    for rates in ([0.1, 0.01, 0.2], [0.1, 0.2, 0.0]):
        for syndrome in np.array([[0, 0], [0, 1], [1, 0], [1, 1]], dtype):
            expected, found = theirs.decode(syndrome), ours.decode(syndrome)
            assert (found.tolist(), found.dtype) == (expected.tolist(), expected.dtype)
            assert ours.converge
            assert (ours.osdw_decoding == found).all()
        for attribute in ("channel_probs", "error_channel", "error_rate", "bit_count", "schedule"):
            assert np.array_equal(getattr(ours, attribute), getattr(theirs, attribute))
        theirs.error_channel = ours.error_channel = rates[::-1]


@pytest.mark.filterwarnings("ignore:.*one correction")
@pytest.mark.parametrize(
    ("make", "others"), [(BpOsdDecoder, []), (BpLsdDecoder, ["statistics"])], ids=["OSD", "LSD"]
)
def test_every_attribute_is_given_or_says_why_not(make, others):
    ours, missing = make(CHAIN, 0.1, channel_probs=[None]), []
    for name in (name for name in dir(getattr(ldpc, make.__name__)) if name[0] != "_"):
        if not hasattr(ours, name):
            missing.append(name)
            with pytest.raises(AttributeError, match="neither ldpc's BP nor its OSD"):
                getattr(ours, name)
    assert missing == ["iter", "log_prob_ratios", *others]


@pytest.mark.parametrize("name", ["osdw_decoding", "osd0_decoding", "bp_decoding"])
def test_each_decoding_is_a_copy_of_the_correction_and_warns_if_it_is_not_what_it_says(name):
    found = []
    for decoder in (make(CHAIN, error_rate=0.1) for make in BOTH):
        with warnings.catch_warnings(record=True, action="always") as caught:
            decoder.decode(np.array([1, 0], bool))[:] = False
            getattr(decoder, name)[:] = 0
            found.append(getattr(decoder, name))
    assert found[0].tolist() == found[1].tolist() == [1, 0, 0]
    assert found[0].dtype == found[1].dtype
    said = ["neither BP's nor OSD's" in str(w.message) and w.filename == __file__ for w in caught]
    assert said == ([] if name == "osdw_decoding" else [True, True])


def test_the_lsd_decoder_takes_ldpcs_keywords_and_gives_its_corrections():
    settings = {"error_channel": [0.1, 0.01, 0.2], "max_iter": 5, "bits_per_step": 2}
    settings |= {"osd_method": "lsd_cs", "osd_order": 1, "window": 3}
    theirs = ldpc.BpLsdDecoder(CHAIN, **settings)
    with pytest.warns(UserWarning, match="'window' is unknown") as caught:
        ours = BpLsdDecoder(CHAIN, **settings)
    assert (len(caught), ours.lsd_order, ours.max_iter) == (1, theirs.lsd_order, theirs.max_iter)
    for syndrome in np.array([[0, 0], [0, 1], [1, 0], [1, 1]], np.uint8):
        assert ours.decode(syndrome).tolist() == theirs.decode(syndrome).tolist()


def test_a_column_that_was_forbidden_can_be_allowed_and_an_impossible_syndrome_is_flagged():
    decoder = BpOsdDecoder([[1, 1], [1, 1], [0, 1]], error_channel=[0, 0.1])
    decoder.update_channel_probs([0.1, 0])
    assert (decoder.decode([1, 1, 0]).tolist(), decoder.converge) == ([1, 0], True)
    decoder.decode([1, 0, 0])
    assert not decoder.converge


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BpOsdDecoder(CHAIN), "error_rate or error_channel"),
        (lambda: BpOsdDecoder(CHAIN, error_channel=[0.1, 0.1]), "each of 3 bits"),
        (lambda: BpOsdDecoder(CHAIN, 1.5), "from 0 to 1"),
        (lambda: BpOsdDecoder([1, 1], 0.1), "a matrix"),
        (lambda: BpOsdDecoder(CHAIN, 0.1, input_vector_type="received_vector"), "pcm @ vector"),
        (lambda: BpOsdDecoder(CHAIN, 0.1).decode([1]), r"shape \(2,\)"),
        (lambda: BpOsdDecoder(CHAIN, 0.1).decode([1, 0, 0]), r"shape \(2,\)"),
        (lambda: BpOsdDecoder(CHAIN, 0.1).decode([2, 0]), "0 or 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("scale", [1.0, 0.1, 8.0], ids=["usual", "quiet", "past a half"])
def test_one_shots_new_channel_gives_what_a_batch_does(scale, monkeypatch):
    (checks, _), rng, taken = bicycle(), np.random.default_rng(0), []
    load = SingleLoader.load
    monkeypatch.setattr(SingleLoader, "load", lambda *a: taken.append(load(*a)) or taken[-1])
    rates = scale * rng.uniform(0.02, 0.1, (60, checks.shape[1]))
    syndromes = ((rng.random(rates.shape) < rates) @ checks.T.astype(int) % 2).astype(np.uint8)
    decoder = Dilution(checks, error_probabilities=0.05)
    found = [decoder.decode(s, priors=own) for s, own in zip(syndromes, rates, strict=True)]
    assert (np.array(found) == decoder.decode_batch(syndromes, priors=rates)).all()
    assert len(taken) == 60
    assert any(taken) == (scale == 1)


def test_a_circuits_check_matrix_decodes_nearly_as_well_as_its_model():
    dem = whole_model(memory_circuit(5, 0.007))
    (rates, checks, observables), (events, flips) = fault_matrices(dem), sample(dem, 3000)
    decoder = BpOsdDecoder(scipy.sparse.csr_matrix(checks.T), error_channel=list(rates))
    found = scipy.sparse.csr_array([decoder.decode(shot) for shot in events.astype(np.uint8)])
    assert (found @ checks % 2 == events).all()
    direct = mistakes(Dilution(dem).decode_batch(events), flips)
    assert 30 < mistakes(found @ observables % 2, flips) <= 1.4 * direct
