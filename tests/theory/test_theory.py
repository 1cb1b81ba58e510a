import csv
import doctest
import inspect
import itertools
import math
from pathlib import Path

import numpy as np
import pymatching
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from sinter_dilution import theory

PATTERNS = ("D_V", "D_H", "C_V", "C_H")
STRIP = Path(__file__).parents[2] / "examples" / "data" / "strip.csv"


def lattice(distance=5, pattern="C_H", ratio=1, **options):
    return theory.diluted_lattice(distance=distance, pattern=pattern, ratio=ratio, **options)


def incidence(diluted):
    """Nodes by qubits. Row 0 is a boundary, and so a logical operator; rows 2... are checks."""
    matrix = np.zeros((diluted.ends.max() + 1, len(diluted.ends)), np.uint8)
    matrix[diluted.ends.T, np.arange(len(diluted.ends))] = 1
    return matrix


@pytest.mark.parametrize("name", theory.__all__)
def test_docstring_examples_run(name):
    thing = getattr(theory, name)
    for test in doctest.DocTestFinder().find(thing, globs=dict(vars(inspect.getmodule(thing)))):
        assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("ratio", [0, 1, 2, 3, 7])
def test_girth_is_2s_plus_4(pattern, ratio):
    assert theory.girth(lattice(17, pattern, ratio)) == 2 * ratio + 4


def test_a_forest_has_infinite_girth():
    assert theory.girth(lattice(9, "D_V", 8)) == math.inf


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("ratio", [1, 2, 3])
def test_only_diagonal_patterns_are_xz_symmetric(pattern, ratio):
    assert theory.is_xz_symmetric(distance=9, pattern=pattern, ratio=ratio) == (pattern[0] == "D")


def test_an_offset_diagonal_is_not_its_own_reflection():
    assert not theory.is_xz_symmetric(distance=9, pattern="D_V", ratio=3, offset=1)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("ratio", [0, 1, 3])
def test_effective_error_is_as_light_as_pymatching_finds(pattern, ratio):
    diluted = lattice(9, pattern, ratio)
    checks = incidence(diluted)[2:]
    matching = pymatching.Matching(scipy.sparse.csc_matrix(checks[:, diluted.kept]))
    rng = np.random.default_rng(ratio)
    for p in (0, 0.01, 0.05, 0.1, 0.2):
        error = rng.random(len(diluted.sites)) < p
        effective = theory.effective_error(diluted, error)
        assert not effective[~diluted.kept].any()
        assert not (checks @ (effective ^ error) % 2).any()
        assert effective.sum() == matching.decode(checks @ error % 2).sum()


def test_a_disconnected_lattice_has_no_effective_error_and_no_radius():
    diluted = lattice(flips="z")
    with pytest.raises(ValueError, match="disconnects"):
        theory.effective_error(diluted, (diluted.sites == (2, 4)).all(axis=1))
    assert theory.error_correcting_radius(diluted).radius == 0
    assert theory.error_correcting_radius(diluted, ties_fail=False).radius == 0


@pytest.mark.parametrize("distance", [2, 3, 4, 5, 7])
@pytest.mark.parametrize("ratio", [0, 1])
def test_the_full_lattice_and_c_h_1_correct_half_the_distance(distance, ratio):
    found = theory.error_correcting_radius(lattice(distance, "C_H", ratio))
    assert found == ((distance - 1) // 2, True, None)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("ratio", [1, 2])
@pytest.mark.parametrize("ties_fail", [True, False])
def test_radius_agrees_with_a_search_of_every_correction(pattern, ratio, ties_fail):
    diluted = lattice(4, pattern, ratio)
    # A qubit's signature: the logical class in bit 0, then the checks.
    rows = np.delete(incidence(diluted), 1, axis=0)
    signatures = (1 << np.arange(len(rows))) @ rows
    lightest = np.full(1 << len(rows), np.inf)
    lightest[0] = 0
    for signature in signatures[diluted.kept]:
        lightest = np.minimum(lightest, lightest[np.arange(len(lightest)) ^ signature] + 1)

    def fails(error):
        signature = np.bitwise_xor.reduce(error)
        lead = lightest[signature ^ 1] - lightest[signature]
        return lead <= 0 if ties_fail else lead < 0

    first = next(w for w in (1, 2, 3) if any(map(fails, itertools.combinations(signatures, w))))
    assert theory.error_correcting_radius(diluted, ties_fail=ties_fail).radius == first - 1


@pytest.mark.parametrize("distance", [5, 7])
@pytest.mark.parametrize("pattern", ["D_H", "C_H"])
@pytest.mark.parametrize("ratio", [1, 3])
def test_theorem_1_holds_at_the_ratios_of_the_sequence(distance, pattern, ratio):
    bound = theory.radius_bound(distance=distance, pattern=pattern, ratio=ratio)
    assert theory.error_correcting_radius(lattice(distance, pattern, ratio)).radius >= bound


def test_theorem_1_fails_by_a_tie_for_c_h_at_ratio_2():
    diluted = lattice(5, "C_H", 2)
    assert theory.radius_bound(distance=5, pattern="C_H", ratio=2) == 2
    assert theory.error_correcting_radius(diluted) == (1, True, [(2, 2), (4, 4)])
    assert theory.error_correcting_radius(diluted, ties_fail=False).radius == 2


@pytest.mark.parametrize("pattern", ["D_V", "D_H"])
@pytest.mark.parametrize("ratio", [1, 2, 3])
def test_diagonal_patterns_have_equal_x_and_z_radii(pattern, ratio):
    x, z = (theory.error_correcting_radius(lattice(7, pattern, ratio, flips=f)) for f in "xz")
    assert x.radius == z.radius


def test_a_stopped_enumeration_is_not_exact():
    assert theory.error_correcting_radius(lattice(9), max_weight=2) == (2, False, None)


@given(st.lists(st.floats(1e-3, 1), min_size=4, max_size=4), st.sampled_from([0, 1]))
def test_cavity_discrepancy_matches_enumeration(weights, syndrome):
    prior = np.array(weights) / sum(weights)
    assert theory.cavity_discrepancy(prior, syndrome=syndrome) == pytest.approx(
        theory.enumerate_cavity_discrepancy(prior, syndrome=syndrome), abs=1e-12
    )


def test_independent_flips_have_no_coupling():
    x, z = 0.1, 0.3
    assert theory.xz_coupling([(1 - x) * (1 - z), x * (1 - z), x * z, (1 - x) * z]) == (
        pytest.approx(0)
    )


def test_block_to_cell_matches_the_published_equal_weight_values():
    with STRIP.open() as file:
        rows = [row for row in csv.DictReader(file) if row["wrong_weight"] == "1"]
    off = []
    for row in rows:
        stage, weight = int(row["stage"]), int(row["input_weight"])
        mean = theory.block_to_cell(stage=stage, weight=weight).mean()
        if mean != pytest.approx(float(row["mean_output_weight"]), rel=0.01):
            off.append((stage, weight))
    assert len(rows) == 21
    assert off == [(0, 3)]


def test_block_to_cell_counts_by_hand():
    outcome = theory.block_to_cell(stage=0, weight=2)
    assert (len(outcome.wrong), outcome.wrong.sum(), outcome.output_weights.sum()) == (21, 8, 40)
    assert outcome.mean(wrong_weight=100) == pytest.approx((24 + 1600) / (13 + 800))
    assert theory.block_to_cell(stage=2, weight=0).mean() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lattice(distance=1), "distance"),
        (lambda: lattice(distance=10**9), "distance"),
        (lambda: lattice(distance=5.0), "distance"),
        (lambda: lattice(pattern="D"), "pattern"),
        (lambda: lattice(ratio=5), "ratio"),
        (lambda: lattice(ratio=True), "ratio"),
        (lambda: lattice(flips="y"), "flips"),
        (lambda: lattice(offset=2), "offset"),
        (lambda: theory.girth(5), "diluted_lattice"),
        (lambda: theory.effective_error(lattice(), [1, 0]), r"shape \(41,\)"),
        (lambda: theory.effective_error(lattice(), np.full(41, 2)), "zeros and ones"),
        (lambda: theory.effective_error(lattice(33), np.arange(2113) % 7 == 0), "at most 120"),
        (lambda: theory.error_correcting_radius(lattice(9)), "max_weight=3"),
        (lambda: theory.error_correcting_radius(lattice(65)), "max_weight=1"),
        (lambda: theory.error_correcting_radius(lattice(), max_weight=-1), "max_weight"),
        (lambda: theory.radius_bound(distance=5, pattern="D_V", ratio=1), "pattern"),
        (lambda: theory.radius_bound(distance=5, pattern="D_H", ratio=0), "ratio"),
        (lambda: theory.xz_coupling([0.5, 0.5]), "prior"),
        (lambda: theory.xz_coupling([0.5, 0.5, 0.5, -0.5]), "prior"),
        (lambda: theory.xz_coupling([math.nan, 1, 0, 0]), "prior"),
        (lambda: theory.xz_coupling(list("IXYZ")), "prior"),
        (lambda: theory.cavity_discrepancy([0.25] * 4, syndrome=2), "syndrome"),
        (lambda: theory.cavity_discrepancy([0.9, 0.1, 0, 0], syndrome=1), "never gives"),
        (lambda: theory.enumerate_cavity_discrepancy([1, 0, 0, 0], syndrome=1), "never gives"),
        (lambda: theory.block_to_cell(stage=40, weight=1), "stage"),
        (lambda: theory.block_to_cell(stage=0, weight=8), "weight"),
        (lambda: theory.block_to_cell(stage=0, weight=1, samples=10**9), "samples"),
        (lambda: theory.block_to_cell(stage=0, weight=1).mean(wrong_weight=0), "wrong_weight"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
