"""Reads check matrices: one, or an X and Z pair, measured once or in repeated rounds."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._model import limits
from sinter_dilution._model.arguments import is_integer
from sinter_dilution._model.channels import independent_faults
from sinter_dilution._model.errors import WrongTypeError
from sinter_dilution._model.faults import (
    MOST_NATS,
    Faults,
    Listing,
    check_probabilities,
    weights_of,
)
from sinter_dilution._model.sparse import Matrix, lengths, modulo_two, random_codes, xor_of_rows

#: The probability of a column, or the depolarizing rate of a qubit, when none is given.
DEFAULT_RATE = 0.1
#: PyMatching's mark for a probability that was not given.
UNKNOWN = -1.0
MERGE_STRATEGIES = ("disallow", "independent", "smallest-weight", "keep-original", "replace")
#: A graph whose detectors have n edges is of use up to weights of about this times log n, in nats.
USUAL_WEIGHT = 1.9
#: Weights are taken as nats if their median is within these multiples of that.
PLAUSIBLE = (0.75, 4.0)


class Noise(NamedTuple):
    """What the caller says about the columns, or about the measurements of the checks."""

    weights: Any
    probabilities: Any


class MatrixFaults(NamedTuple):
    faults: Faults
    given: np.ndarray | None = None  # The parts of each fault, as `split_faults` takes them.
    listing: Listing | None = None  # The user's columns, if the correction is the answer.
    scale: float = 1.0  # The nats in one unit of the caller's weights.
    stated: np.ndarray | None = None  # Each fault's weight in the caller's units, if those add up.
    as_given: tuple[np.ndarray, ...] = ()  # Each fault's weight or 1, and its probability or −1.


def faults_from_matrices(
    check_matrix: Any,
    z_check_matrix: Any,
    faults_matrix: Any,
    columns: Noise,
    measurements: Noise,
    repetitions: Any,
    merge_strategy: Any,
) -> MatrixFaults:
    """The faults are the columns, or for a pair each qubit's X, Y and Z in turn.

    With `repetitions` they come once for each round, and then the errors of each round's
    measurements but the last. With no `faults_matrix`, observable k says whether column k is in
    the correction.
    """
    repetitions = scalar_of(repetitions)
    checks = _binary(check_matrix, "check_matrix", limits.MOST_DETECTORS)
    count, paired = checks.shape[1], z_check_matrix is not None
    shapes = [(), (count,)] + [(1, 3), (count, 3)] * paired
    told = _rates(columns.probabilities, "error_probabilities", shapes)
    # With no noise at all nothing could be decoded, where PyMatching takes any syndrome.
    is_silent = columns.probabilities is not None and not (told > 0).any()
    is_silent = is_silent and not _has_noise(measurements, repetitions)
    rates = _filled(np.where(is_silent, UNKNOWN, told), DEFAULT_RATE)
    if paired:
        if columns.weights is not None or measurements.weights is not None:
            raise ValueError(
                "Expected no weights with a z_check_matrix. Give probabilities in their place."
            )
        other = _binary(z_check_matrix, "z_check_matrix", limits.MOST_DETECTORS, count)
        checks = scipy.sparse.block_diag([checks, other], format="csc")
        paulis = rates if rates.ndim == 2 else rates[..., None] / 3
        rates = independent_faults(np.broadcast_to(paulis, (count, 3))).ravel()
    if faults_matrix is not None:
        width = checks.shape[1]
        faults_matrix = _binary(faults_matrix, "faults_matrix", limits.MOST_OBSERVABLES, width)
    detectors, observables = _effects(checks, faults_matrix, paired)
    count, rounds = detectors.shape[0], _rounds(repetitions, detectors)

    each = [(), checks.shape[:1]]
    usual = np.median(rates) if np.size(rates) else np.array(DEFAULT_RATE)
    told_wrong = _rates(measurements.probabilities, "measurement_error_probabilities", each)
    wrong = _filled(np.where(is_silent, UNKNOWN, told_wrong), usual)
    names = (columns.weights, "weights", shapes), (measurements.weights, "timelike_weights", each)
    own, timelike = (np.array(1.0) if w is None else _numbers(w, *rest) for w, *rest in names)
    by_weights = columns.weights is not None or (measurements.weights is not None and rounds > 1)
    dropped = _dropped(
        detectors, np.broadcast_to(own if by_weights else weights_of(rates), count), merge_strategy
    )

    def in_rounds(first: np.ndarray, second: np.ndarray, drops: bool = True) -> np.ndarray:
        first = np.where(dropped & drops, np.inf, first)
        return np.append(
            np.tile(first, rounds), np.tile(np.broadcast_to(second, each[1]), rounds - 1)
        )

    stated, weights, scale = (
        in_rounds(own, timelike),
        in_rounds(weights_of(rates), weights_of(wrong)),
        1.0,
    )
    faults = _repeated(Faults(detectors, observables, weights), rounds)
    if by_weights:
        scale = _scale(stated, faults, known=bool((told > 0).any()))
        faults = dataclasses.replace(faults, weights=stated * scale)
    given = np.full((len(weights), 2), -1)
    if paired:
        given[1 : count * rounds : 3] = np.arange(0, count * rounds, 3)[:, None] + [0, 2]
    whole = lengths(detectors).max(initial=0) <= 2
    adds_up = not paired and (whole or faults_matrix is None) and merge_strategy != "independent"
    listing = None
    if faults_matrix is None:
        listing = Listing(
            _listed(observables, rounds, len(weights)), merge_strategy == "independent"
        )
    return MatrixFaults(
        faults,
        given if paired or whole else None,
        listing,
        scale,
        stated if adds_up else None,
        (in_rounds(own, timelike, False), in_rounds(rates if paired else told, told_wrong, False)),
    )


@remembered
def _effects(checks: Any, outputs: Any, paired: bool) -> tuple[Matrix, Matrix]:
    """The checks that each fault flips, and its outputs, or its columns if there are none."""
    flips = scipy.sparse.eye_array(checks.shape[1] >> paired, dtype=np.uint8, format="csc")
    if paired:
        parts = [scipy.sparse.kron(flips, [paulis]) for paulis in ([1, 1, 0], [0, 1, 1])]
        flips = scipy.sparse.vstack(parts, format="csc", dtype=np.uint8)
    flipped = checks @ flips, flips if outputs is None else outputs @ flips
    detectors, observables = (modulo_two(Matrix(m.T, copy=True)) for m in flipped)
    return detectors, observables


@remembered
def _listed(columns: Matrix, rounds: int, faults: int) -> Matrix:
    """The columns of each fault: its own in each round, and then one for each measurement."""
    blocks = [columns] * rounds + [scipy.sparse.eye_array(faults - columns.shape[0] * rounds)]
    return modulo_two(Matrix(scipy.sparse.block_diag(blocks), dtype=np.uint8))


def _scale(stated: np.ndarray, faults: Faults, *, known: bool) -> float:
    """The nats in a unit of weight. Matching needs no unit, but comparing probabilities does.

    Args:
        known: Whether the faults' weights come from probabilities that the caller gave.
    """
    sizes = abs(stated[np.isfinite(stated) & (stated != 0)])
    if not len(sizes):
        return 1.0
    low, middle = np.quantile(sizes, [0.1, 0.5])
    usual = USUAL_WEIGHT * np.log(max(faults.detectors.nnz / max(faults.detectors.shape[1], 1), 3))
    told = np.median(abs(faults.weights))
    if known and PLAUSIBLE[0] * usual < told < np.inf:
        scale = told / middle
    elif middle < PLAUSIBLE[0] * usual:
        scale = usual / middle
    elif middle > PLAUSIBLE[1] * usual:
        # Most columns may be all but forbidden. The others must still differ afterwards.
        scale = min(max(usual / middle, usual / 2 / low), 1.0)
    else:
        scale = 1.0
    return float(min(scale, max(MOST_NATS / sizes.max(), min(usual / middle, 1.0))))


def check_strategy(strategy: Any) -> None:
    if not isinstance(strategy, str) or strategy not in MERGE_STRATEGIES:
        raise ValueError(
            f"Expected merge_strategy to be one of {MERGE_STRATEGIES}, but got {strategy!r}."
        )


def _dropped(detectors: Matrix, weights: np.ndarray, strategy: Any) -> np.ndarray:
    """The columns that give way to another with the same detectors."""
    if strategy is not None:
        check_strategy(strategy)
    dropped, turns = np.zeros(len(weights), np.bool_), np.arange(len(weights))
    if strategy in (None, "independent"):
        return dropped
    keys = xor_of_rows(detectors, random_codes(detectors.shape[1], 1))
    order = np.lexsort(({"smallest-weight": weights, "replace": -turns}.get(strategy, turns), keys))
    dropped[order[1:]] = (np.diff(keys[order]) == 0) & (lengths(detectors)[order[1:]] > 0)
    if strategy == "disallow" and dropped.any():
        raise ValueError(
            f"Expected no two columns with the same ones, as merge_strategy is 'disallow', but "
            f"column {dropped.argmax()} repeats an earlier one."
        )
    return dropped


def _rounds(repetitions: Any, detectors: Matrix) -> int:
    if repetitions is not None and not is_integer(repetitions, 1):
        raise ValueError(f"Expected repetitions to be a positive integer, but got {repetitions!r}.")
    rounds = int(repetitions or 1)
    limits.check_count(rounds * detectors.shape[1], limits.MOST_DETECTORS, "detectors")
    limits.check_faults(
        rounds * sum(detectors.shape), rounds * (detectors.nnz + 2 * detectors.shape[1])
    )
    return rounds


def _repeated(faults: Faults, rounds: int) -> Faults:
    """Detector t · checks + k is check k in round t."""
    if rounds == 1:
        return faults
    checks, outputs = faults.detectors.shape[1], faults.observables.shape[1]
    earlier, later = (
        scipy.sparse.eye_array((rounds - 1) * checks, rounds * checks, k=k) for k in (0, checks)
    )
    detectors = [
        scipy.sparse.kron(scipy.sparse.eye_array(rounds), faults.detectors),
        earlier + later,
    ]
    observables = [faults.observables] * rounds + [Matrix((earlier.shape[0], outputs))]
    stacked = (
        Matrix(scipy.sparse.vstack(rows), dtype=np.uint8) for rows in (detectors, observables)
    )
    return Faults(modulo_two(next(stacked)), modulo_two(next(stacked)), faults.weights)


def scalar_of(value: Any) -> Any:
    """The number in a numpy scalar or an array of one entry. Any other value stays as it is."""
    return value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value


def _rates(values: Any, name: str, shapes: list[Any]) -> np.ndarray:
    rates = np.array(UNKNOWN) if values is None else _numbers(values, name, shapes)
    check_probabilities(rates[rates != UNKNOWN], name)
    return rates


def _filled(rates: np.ndarray, default: Any) -> np.ndarray:
    """Gives each unknown probability the median of those above zero, or else the default."""
    return np.where(
        rates == UNKNOWN, np.median(rates[rates > 0]) if (rates > 0).any() else default, rates
    )


def _has_noise(measurements: Noise, repetitions: Any) -> bool:
    rates = np.asarray(measurements.probabilities)
    return is_integer(repetitions, 2) and rates.dtype.kind in "fiu" and bool((rates > 0).any())


def _numbers(values: Any, name: str, shapes: list[Any]) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu" or array.shape not in shapes or np.isnan(array).any():
        raise ValueError(
            f"Expected {name} to be numbers, none NaN, with a shape among {shapes}, but got "
            f"{array.dtype} of shape {array.shape}."
        )
    return array.astype(np.float64)


def _binary(
    matrix: Any, name: str, most_rows: int, width: int | None = None
) -> scipy.sparse.csc_array:
    matrix = matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    matrix = matrix.reshape((1, -1)) if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or width not in (None, matrix.shape[1]):
        raise WrongTypeError(
            f"Expected {name} to be a numeric matrix{f' of {width} columns' if width else ''}, "
            f"but got {matrix.dtype} of shape {matrix.shape}."
        )
    limits.check_count(matrix.shape[0], most_rows, f"rows in {name}")
    limits.check_count(matrix.shape[1], limits.MOST_INSTRUCTIONS, f"columns in {name}")
    matrix = scipy.sparse.csc_array(matrix.astype(np.float64))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (matrix.data != 1).any():
        raise ValueError(
            f"Expected zeros and ones in {name}, but got {matrix.data[matrix.data != 1][0]}."
        )
    return matrix.astype(np.uint8)
