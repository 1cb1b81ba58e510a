"""The same calls on PyMatching and on Dilution."""

import inspect

import numpy as np
import pymatching
import pytest
import scipy.sparse
from support import capacity, fault_matrices, memory, mistakes, sample

from sinter_dilution import Dilution, code_capacity_circuit

BOTH = (pymatching.Matching, Dilution)
CHAIN = (np.eye(5, dtype=np.uint8) + np.eye(5, k=1, dtype=np.uint8))[:4]
WEIGHTS = np.array([4.0, 3.1, 2.3, 3.7, 4.9])
DOUBLED = np.hstack([CHAIN, CHAIN[:, [1, 2]]])
DOUBLED_WEIGHTS = np.append(WEIGHTS, [1.2, 6.55])

BUILDS = {
    "constructor": lambda m: m(CHAIN),
    "lists": lambda m: m(CHAIN.tolist(), WEIGHTS.tolist()),
    "H": lambda m: m(H=scipy.sparse.csc_matrix(CHAIN), spacelike_weights=WEIGHTS),
    "weights by position": lambda m: m.from_check_matrix(CHAIN, WEIGHTS, 0.1),
    "one weight": lambda m: m.from_check_matrix(CHAIN, 7.5, use_virtual_boundary_node=True),
    "both": lambda m: m(CHAIN, weights=WEIGHTS, error_probabilities=np.full(5, 0.05)),
    "negative": lambda m: m(CHAIN, WEIGHTS * [1, -1, 1, 1, -10]),
    "heavy": lambda m: m(CHAIN, np.array([300, 310, 800, 330, 370.0])),
    "very heavy": lambda m: m(CHAIN, np.array([1e6, 1, 1, 1, 1e6])),
    "small units": lambda m: m(CHAIN, WEIGHTS * 1e-4),
    "faults": lambda m: m.from_check_matrix(CHAIN, weights=WEIGHTS, faults_matrix=np.eye(5)[:2]),
    "flat faults": lambda m: m(CHAIN, WEIGHTS, faults_matrix=[1, 0, 0, 0, 0]),
    "no probability": lambda m: m(CHAIN, error_probabilities=-1),
    "some probabilities": lambda m: m(CHAIN, error_probabilities=np.array([-1, 0.1, 0.1, -1, -1])),
    "no noise": lambda m: m(CHAIN, error_probabilities=0, measurement_error_probabilities=0),
    "no noise, and weights": lambda m: m(CHAIN, WEIGHTS, np.zeros(5), np.array(1)),
    **{
        name: lambda m, name=name: m.from_check_matrix(
            DOUBLED, DOUBLED_WEIGHTS, merge_strategy=name
        )
        for name in ("smallest-weight", "keep-original", "replace")
    },
}


@pytest.mark.parametrize("name", BUILDS)
def test_small_graphs_give_the_same_answers(name):
    theirs, ours = map(BUILDS[name], BOTH)
    assert (ours.num_detectors, ours.num_fault_ids) == (theirs.num_detectors, theirs.num_fault_ids)
    shots = (np.arange(16)[:, None] >> np.arange(4) & 1).astype(np.uint8)
    expected, weights = theirs.decode_batch(shots, return_weights=True)
    found = ours.decode_batch(shots, return_weights=True, enable_correlations=False)
    assert (found[0] == expected).all()
    np.testing.assert_allclose(found[1], weights, rtol=1e-4, atol=1e-6 * weights.max())
    for shot, flips, weight in zip(shots, expected, found[1], strict=True):
        for spelled in (
            shot.astype(float),
            shot.astype(bool),
            shot.astype(np.int16),
            shot.tolist(),
        ):
            assert (ours.decode(spelled) == flips).all()
        assert ours.decode(shot, return_weight=True)[1] == pytest.approx(weight, rel=1e-12)
        edges = (
            sorted(map(sorted, m.decode_to_edges_array(shot).tolist())) for m in (theirs, ours)
        )
        assert name == "negative" or next(edges) == next(edges)


def test_independent_columns_merge_and_equal_ones_can_be_disallowed():
    found = [
        m(DOUBLED, DOUBLED_WEIGHTS, merge_strategy="independent").decode(
            [1, 1, 0, 0], return_weight=True
        )
        for m in BOTH
    ]
    assert found[1][1] == pytest.approx(found[0][1], abs=1e-3)
    for matching in BOTH:
        with pytest.raises(ValueError, match="disallow"):
            matching.from_check_matrix(DOUBLED, merge_strategy="disallow")


def test_a_syndrome_may_end_with_the_boundary_node():
    assert len({tuple(m(CHAIN).decode([1, 0, 0, 0, 1])) for m in BOTH}) == 1
    with pytest.raises(ValueError, match=r"shape \(4,\)"):
        Dilution(CHAIN, use_virtual_boundary_node=True).decode([1, 0, 0, 0, 1])


def toric(d):
    _, detectors, observables = fault_matrices(capacity(d, 0.1, layout="toric", noise="x"))
    return detectors[:, detectors.any(axis=0)].T, observables.T


@pytest.mark.parametrize("with_logicals", [False, True])
def test_repeated_rounds_take_a_syndrome_of_checks_by_rounds(with_logicals):
    (checks, logicals), rng, p = toric(5), np.random.default_rng(0), 0.028
    errors = np.cumsum(rng.random((1500, checks.shape[1], 5)) < p, axis=2) % 2
    measured = (checks @ errors + (rng.random((1500, len(checks), 5)) < [p, p, p, p, 0])) % 2
    events, flips = np.diff(measured, prepend=0) % 2, errors[:, :, -1] @ logicals.T % 2
    weight, counts = np.log((1 - p) / p), []
    for matching in BOTH:
        extra = {"faults_matrix": logicals} if with_logicals else {}
        decoder = matching(checks, weights=weight, repetitions=5, timelike_weights=weight, **extra)
        found = np.array([decoder.decode(shot) for shot in events])
        counts.append(mistakes(found if with_logicals else found @ logicals.T % 2, flips))
    assert 50 < counts[1] <= 1.1 * counts[0]
    with pytest.raises(ValueError, match="Transpose"):
        decoder.decode(events[0].T)


@pytest.mark.parametrize("layout", ["unrotated", "toric"])
def test_weights_in_any_unit_give_no_more_errors_than_matching(layout):
    _, detectors, observables = fault_matrices(capacity(9, 0.1, layout=layout, noise="x"))
    rng = np.random.default_rng(0)
    p = rng.uniform(0.02, 0.15, len(detectors))
    errors = (rng.random((6000, len(p))) < p).astype(np.uint8)
    events, flips, weights = errors @ detectors % 2, errors @ observables % 2, np.log((1 - p) / p)
    theirs = mistakes(
        pymatching.Matching(detectors.T, weights, faults_matrix=observables.T).decode_batch(events),
        flips,
    )
    for unit in (1e-6, 0.02, 0.6, 1, 3, 1e3):
        found, totals = Dilution(
            detectors.T, unit * weights, faults_matrix=observables.T
        ).decode_batch(events, return_weights=True)
        assert mistakes(found, flips) <= 1.04 * theirs, unit
        assert 0.85 < totals.mean() / (errors @ weights).mean() / unit <= 1


def test_stim_models_circuits_and_their_files(tmp_path):
    circuit = code_capacity_circuit(distance=5, p=0.02, noise="x")
    dem, (events, _) = circuit.detector_error_model(), sample(circuit.detector_error_model(), 100)
    circuit.to_file(tmp_path / "circuit")
    dem.to_file(tmp_path / "model")
    for build in [
        lambda m: m(dem),
        lambda m: m(circuit, enable_correlations=True),
        lambda m: m.from_detector_error_model(dem, enable_correlations=True),
        lambda m: m.from_stim_circuit(circuit, enable_correlations=True),
        lambda m: m.from_detector_error_model_file(tmp_path / "model"),
        lambda m: m.from_stim_circuit_file(str(tmp_path / "circuit"), enable_correlations=True),
    ]:
        theirs, ours = (build(m).decode_batch(events, return_weights=True) for m in BOTH)
        assert (theirs[0] == ours[0]).all()
        np.testing.assert_allclose(theirs[1], ours[1], atol=0.01)


def test_the_edges_of_a_circuits_shot_give_its_syndrome():
    dem = memory(3, 0.02)
    decoder = Dilution(dem)
    for shot in sample(dem, 20)[0]:
        edges = decoder.decode_to_edges_array(shot, enable_correlations=True)
        assert (np.bincount(edges[edges >= 0], minlength=len(shot)) % 2 == shot).all()


def test_every_public_name_and_argument_is_there():
    for name, theirs in inspect.getmembers(pymatching.Matching):
        ours = None if name[0] == "_" else getattr(Dilution, name)
        if callable(ours):
            wanted = inspect.signature(theirs).parameters.keys() - {"kwargs", "enable_correlations"}
            assert wanted <= inspect.signature(ours).parameters.keys(), name


def with_numpy_edge(make):
    matching = make()
    matching.add_edge(np.array(0), 1, np.int64(0), np.array(2.5), np.array(0.1))
    matching.add_boundary_edge(np.uint8(1), weight=np.True_)
    return [matching.edges(), matching.has_edge(np.array(1), 0)]


@pytest.mark.parametrize(
    "call",
    [
        with_numpy_edge,
        lambda m: m([1, 1, 0], [2, 1, 1]).decode([1]).tolist(),
        lambda m: m(CHAIN, error_probabilities=-1).add_noise(),
        lambda m: m(CHAIN, error_probabilities=0).edges(),
        lambda m: m(CHAIN, error_probabilities=0).add_noise()[1].tolist(),
        lambda m: m(CHAIN, None, 0, 2, None, 0).decode([1, 0, 0, 0] * 2).tolist(),
        lambda m: m(CHAIN, None, -1, np.array(2), None, -1).decode([0, 1, 0, 0] * 2).tolist(),
        lambda m: m(CHAIN).decode_batch([[1], [12]], bit_packed_shots=True).tolist(),
        lambda m: m(CHAIN).decode_batch(np.array([[6]]), bit_packed_shots=True).tolist(),
    ],
)
def test_other_spellings_give_what_pymatching_gives(call):
    assert call(Dilution) == call(pymatching.Matching)


def test_a_packed_shot_that_is_no_byte_is_refused():
    with pytest.raises(ValueError, match="0 to 255, but got 257"):
        Dilution(CHAIN).decode_batch([[257]], bit_packed_shots=True)


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m(CHAIN, window=4),
        lambda m: m(capacity(3, 0.1), window=4),
        lambda m: m.from_check_matrix(CHAIN, window=4),
        lambda m: m().load_from_check_matrix(CHAIN, window=4),
        lambda m: m(CHAIN).decode([1, 0, 0, 0], window=4),
        lambda m: m().add_edge(0, 1, window=4),
        lambda m: m().add_boundary_edge(0, window=4),
    ],
)
def test_a_keyword_that_pymatching_ignores_gets_one_warning_at_the_callers_line(call):
    call(pymatching.Matching)
    with pytest.warns(UserWarning, match="'window' is unknown") as caught:
        call(Dilution)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("model", [CHAIN, capacity(5, 0.1), memory(3, 0.01)], ids=range(3))
def test_changing_a_result_changes_no_later_one(model):
    decoder = Dilution(model)
    shots = np.eye(decoder.num_detectors, dtype=np.uint8)[:2]

    def results():
        return [
            decoder.decode(shots[0]),
            decoder.decode_to_edges_array(shots[0]),
            decoder.check_matrix.data,
            decoder.observables_matrix.indices,
            *decoder.decode_batch(shots, return_gaps=True, return_weights=True),
            *vars(decoder.decode_detailed(shots)).values(),
        ]

    first, expected = results(), [array.copy() for array in results()]
    decoder.decode(shots[1])
    decoder.decode_detailed(shots[::-1])
    np.testing.assert_equal(first, expected)
    for array in first:
        array[...] = 1 - array.astype(bool)
    np.testing.assert_equal(results(), expected)


def test_a_probability_of_zero_among_others_still_forbids_its_column():
    assert Dilution(CHAIN, error_probabilities=[0, *[0.1] * 4]).decode([1, 0, 0, 0]).sum() == 4
    perfect = Dilution(CHAIN, repetitions=2, measurement_error_probabilities=0)
    assert perfect.decode([1, 0, 0, 0] * 2, return_weight=True)[1] == 2
