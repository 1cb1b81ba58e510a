"""Every syndrome of small random matrices, pairs and models, through every entry point.

Such models are tiny, so each test runs twice: with their exact tables, and with the search.
"""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from small import RATES, by_class, chances, model_from, random_faults, random_matrix
from support import all_bits, as_index, assert_explains

from sinter_dilution import Dilution, DilutionDecoder
from sinter_dilution._exact import table as tables

SEEDS = st.integers(0, 99).map(np.random.default_rng)
PRESETS = st.sampled_from(["dilution", "dilution-accurate"])
#: All examples of a test share one way to decode, so its fixture need not be made again for each.
FEW = settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture(params=[True, False], ids=["exact", "search"])
def is_exact(request, monkeypatch):
    if not request.param:
        monkeypatch.setattr(tables, "MOST_STATE_BITS", -1)
    return request.param


def log_odds(rates):
    with np.errstate(divide="ignore"):
        return np.log1p(-rates) - np.log(rates)


def assert_gaps(gaps, exact, is_exact):
    """A search estimates entropies, and sums its rivals."""
    most, low, high = (40, -0.01, 0.01) if is_exact else (12, -1.8, 3)
    excess = gaps.clip(0, most) - exact.clip(0, most)
    assert (excess > low).all()
    assert (excess < high).all()


def decode_every_way(decoder, syndromes, priors=None):
    """The detailed result for these syndromes, once all entry points agree on the possible ones."""
    rows = None if priors is None else np.broadcast_to(priors, (len(syndromes), *priors.shape))
    result = decoder.decode_detailed(syndromes, priors=rows)
    fits = (result.correction @ decoder.check_matrix.T % 2 == syndromes).all(axis=1)
    assert (result.converged == fits).all()
    assert (result.explained == fits).all()
    assert (result.correction @ decoder.observables_matrix.T % 2 == result.predictions).all()

    rows = None if priors is None else rows[fits]
    packed = np.packbits(syndromes[fits], axis=1, bitorder="little")
    assert (decoder.decode_batch(syndromes[fits], priors=rows) == result.predictions[fits]).all()
    flips, gaps, weights = decoder.decode_batch(
        packed, bit_packed_shots=True, priors=rows, return_gaps=True, return_weights=True
    )
    assert (flips == result.predictions[fits]).all()
    np.testing.assert_allclose(gaps, result.gap[fits])
    for shot, expected, weight in list(zip(syndromes[fits], flips, weights, strict=True))[-4:]:
        assert (decoder.decode(shot, priors=priors) == expected).all()
        assert decoder.decode(shot, priors=priors, return_weight=True)[1] == pytest.approx(weight)
    for shot in syndromes[~fits][:1]:
        with pytest.raises(ValueError, match="impossible"):
            decoder.decode(shot, priors=priors)
    return result


@pytest.mark.parametrize("given_as", ["error_probabilities", "weights", "priors"])
@pytest.mark.parametrize("kind", RATES)
@FEW
@given(rng=SEEDS, preset=PRESETS)
def test_a_matrix_gets_a_light_set_of_its_own_columns(is_exact, kind, given_as, rng, preset):
    checks = random_matrix(rng, rng.integers(1, 7), rng.integers(1, 11))
    syndromes, rates = all_bits(len(checks)), RATES[kind](rng, checks.shape[1])
    if given_as == "priors":
        decoder = Dilution(checks, weights=rng.uniform(10, 100, len(rates)), preset=preset)
    else:
        weights = log_odds(rates) if given_as == "weights" else None
        decoder = Dilution(checks, weights, rates, preset=preset)
    result = decode_every_way(decoder, syndromes, rates if given_as == "priors" else None)

    assert (decoder.check_matrix.toarray() == checks).all()
    assert (result.converged == (result.predictions @ checks.T % 2 == syndromes).all(axis=1)).all()
    assert np.isnan(result.gap).all()
    (best,) = by_class(checks, checks[:0], rates, np.maximum)
    chance, possible = chances(result.predictions, rates)[best > 0], best > 0
    assert result.converged[possible].all()
    assert result.weight[possible] == pytest.approx(np.log(best.max() / chance), abs=1e-6)
    # Equal columns count together, so a correction may be a little less likely than the best.
    assert (chance >= best[possible] / 30).all()


@pytest.mark.parametrize("as_priors", [False, True])
@pytest.mark.parametrize("kind", ["even", "uneven", "erased", "forbidden"])
@FEW
@given(rng=SEEDS, preset=PRESETS)
def test_a_pair_gets_likely_paulis(is_exact, kind, as_priors, rng, preset):
    qubits = rng.integers(1, 6)
    sees_x, sees_z = (random_matrix(rng, rng.integers(1, 4), qubits) for _ in range(2))
    x, y, z = RATES[kind](rng, (3, qubits))
    # The chances of I, X, Z and Y, if each qubit has three independent faults.
    channel = np.zeros((4, qubits))
    for faults in all_bits(3):
        pauli = (faults[0] ^ faults[1]) + 2 * (faults[1] ^ faults[2])
        channel[pauli] += chances(faults, np.column_stack([x, y, z]))
    paulis = channel[[1, 3, 2]].T
    decoder = Dilution.from_check_matrix(
        sees_x, sees_z, 0.1 if as_priors else paulis, preset=preset
    )
    syndromes = all_bits(len(sees_x) + len(sees_z))
    result = decode_every_way(decoder, syndromes, paulis if as_priors else None)

    def events(errors):
        return np.hstack([errors[:, :qubits] @ sees_x.T, errors[:, qubits:] @ sees_z.T]) % 2

    def chance(errors):
        return channel[errors[:, :qubits] + 2 * errors[:, qubits:], np.arange(qubits)].prod(axis=1)

    best, errors = np.zeros(len(syndromes)), all_bits(2 * qubits)
    np.maximum.at(best, as_index(events(errors)), chance(errors))
    assert (result.converged == (events(result.predictions) == syndromes).all(axis=1)).all()
    assert result.converged[best > 0].all()
    ours = chance(result.predictions[best > 0])
    assert ours.sum() >= 0.8 * best.sum()
    assert result.weight[best > 0] == pytest.approx(np.log(best.max() / ours), abs=0.01)


@pytest.mark.parametrize("given_as", ["model", "matrices", "priors"])
@pytest.mark.parametrize("kind", RATES)
@FEW
@given(rng=SEEDS, heralds=st.integers(0, 2), preset=PRESETS)
def test_a_model_gets_a_likely_class_with_its_weight_and_gap(
    is_exact, kind, given_as, rng, heralds, preset
):
    checks, flips = random_faults(rng, heralds)
    syndromes, rates = all_bits(len(checks)), RATES[kind](rng, checks.shape[1])
    model = model_from(checks, flips, rates * 0 + 0.01 if given_as == "priors" else rates)
    decoder = Dilution(model, preset=preset)
    if given_as == "matrices":
        decoder = Dilution(checks, error_probabilities=rates, faults_matrix=flips, preset=preset)
    result = decode_every_way(decoder, syndromes, rates if given_as == "priors" else None)

    table, lightest = by_class(checks, flips, rates), by_class(checks, flips, rates, np.maximum)
    possible = np.flatnonzero(table.any(axis=0))
    chosen = as_index(result.predictions[possible]), possible
    own, rivals = table[chosen], table.copy()
    rivals[chosen] = 0
    assert result.converged[possible].all()
    assert ("exact" in decoder.describe()) == (
        is_exact and bool(table[:, 1:].any() or table[1:].any())
    )
    assert own.sum() >= 0.9 * table.max(axis=0).sum()
    assert (own >= table.max(axis=0)[possible] / (1.01 if is_exact else 4)).all()
    # A weight counts more than the class's lightest error, and less than all of its errors.
    weight = result.weight[possible]
    assert (weight >= np.log(table.max() / own) - 1).all()
    assert (weight <= np.log(lightest.max() / lightest[chosen]) + 2).all()
    with np.errstate(divide="ignore"):
        exact = np.log(own) - np.log(rivals.max(axis=0)[possible])
    assert_gaps(result.gap[possible], exact, is_exact)
    if given_as == "model":
        compiled = DilutionDecoder(preset=preset).compile_decoder_for_dem(dem=model)
        packed = np.packbits(syndromes, axis=1, bitorder="little")
        found = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
        assert (found[:, 0] == as_index(result.predictions)).all()


def test_a_pair_with_a_y_whose_parts_cannot_happen():
    sees_x = [[0, 0, 0, 0, 0], [0, 1, 0, 1, 0], [0, 0, 0, 0, 1]]
    sees_z = [[0, 1, 1, 1, 1], [0, 0, 0, 1, 1]]
    paulis = [[0.2, 0.1, 0.1], [0.16, 0.16, 0.04], [0, 0.5, 0], [0.1, 0, 0], [0, 0.2, 0]]
    decoder = Dilution.from_check_matrix(sees_x, sees_z, paulis)
    assert decode_every_way(decoder, all_bits(5)).converged.sum() == 8


def test_gaps_of_observables_do_not_depend_on_the_packing_of_predictions():
    decoder = Dilution([[1, 1, 0], [0, 1, 1]], faults_matrix=np.tile(np.eye(3), (3, 1)))
    plain, packed = (
        decoder.decode_batch(all_bits(2), bit_packed_predictions=b, return_observable_gaps=True)[1]
        for b in (False, True)
    )
    assert (plain > 1).all()
    assert np.array_equal(packed, plain)


def test_the_three_bit_repetition_code():
    decoder, syndromes = Dilution([[1, 1, 0], [0, 1, 1]]), all_bits(2)
    result = decoder.decode_detailed(syndromes)
    assert result.predictions.tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 1], [0, 1, 0]]
    assert_explains(decoder, result, syndromes)


def test_converged_is_checked_against_the_matrix(monkeypatch):
    decoder = Dilution([[1, 1, 0], [0, 1, 1]])
    run = decoder._compiled.driver.decode

    def spoilt(*args):
        fields = run(*args)
        fields["correction"][0, 1] ^= 1
        return fields

    monkeypatch.setattr(decoder._compiled.driver, "decode", spoilt)
    assert decoder.decode_detailed([[0, 1], [1, 0]]).converged.tolist() == [False, True]


def test_the_gap_of_a_chain_is_exact(is_exact):
    checks = np.eye(4, 5, dtype=np.uint8) + np.eye(4, 5, 1, np.uint8)
    flips, rates = np.eye(1, 5, dtype=np.uint8), np.array([0.1, 0.2, 0.05, 0.15, 0.3])
    table = by_class(checks, flips, rates)
    _, gaps = Dilution(model_from(checks, flips, rates)).decode_batch(all_bits(4), return_gaps=True)
    assert gaps == pytest.approx(abs(np.log(table[0] / table[1])), abs=0.01)


@pytest.mark.parametrize("as_priors", [False, True])
@FEW
@given(rng=SEEDS, heralds=st.integers(0, 1))
def test_each_observable_has_a_gap_of_its_own(is_exact, as_priors, rng, heralds):
    checks, flips = random_faults(rng, heralds)
    rates = RATES["uneven"](rng, checks.shape[1])
    table = by_class(checks, flips, rates)
    possible = np.flatnonzero(table.any(axis=0))
    decoder = Dilution(model_from(checks, flips, rates * 0 + 0.1 if as_priors else rates))
    found, gaps = decoder.decode_batch(
        all_bits(len(checks))[possible],
        priors=np.tile(rates, (len(possible), 1)) if as_priors else None,
        return_observable_gaps=True,
    )
    for k in range(2):
        same = all_bits(2)[:, k, None] == found[:, k]
        with np.errstate(divide="ignore"):
            right, wrong = (np.log((table[:, possible] * m).sum(axis=0)) for m in (same, ~same))
        assert_gaps(gaps[:, k], right - wrong, is_exact)
