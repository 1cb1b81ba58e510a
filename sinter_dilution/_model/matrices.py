"""Reads check matrices: one, or an X and Z pair."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._model import limits
from sinter_dilution._model.faults import (
    Faults,
    check_probabilities,
    independent_faults,
    weights_of,
)
from sinter_dilution._model.sparse import Matrix, modulo_two

#: The probability of a column, or the depolarizing rate of a qubit, when none is given.
DEFAULT_RATE = 0.1


class MatrixFaults(NamedTuple):
    faults: Faults
    given: np.ndarray | None  # as `split_faults` takes it


def faults_from_matrices(
    check_matrix: Any,
    z_check_matrix: Any,
    error_probabilities: Any,
    weights: Any,
    faults_matrix: Any,
) -> MatrixFaults:
    """The faults are the columns, or for a pair each qubit's X, Y and Z in turn.

    With no `faults_matrix`, observable k says whether column k is in the correction.
    """
    checks = _binary(check_matrix, "check_matrix", limits.MOST_DETECTORS)
    count = checks.shape[1]
    flips = scipy.sparse.eye_array(count, dtype=np.uint8, format="csc")
    if error_probabilities is None:
        error_probabilities = DEFAULT_RATE
    shapes = [(), (count,)] + [(1, 3), (count, 3)] * (z_check_matrix is not None)
    rates = _numbers(error_probabilities, "error_probabilities", shapes)
    check_probabilities(rates, "error_probabilities")

    if z_check_matrix is None:
        own = weights_of(rates) if weights is None else _numbers(weights, "weights", shapes)
        own = np.array(np.broadcast_to(own, count))
        given = np.full((count, 2), -1) if faults_matrix is None else None
    else:
        other = _binary(z_check_matrix, "z_check_matrix", limits.MOST_DETECTORS, count)
        checks = scipy.sparse.block_diag([checks, other], format="csc")
        parts = [scipy.sparse.kron(flips, [paulis]) for paulis in ([1, 1, 0], [0, 1, 1])]
        flips = scipy.sparse.vstack(parts, format="csc", dtype=np.uint8)
        paulis = rates if rates.ndim == 2 else rates[..., None] / 3
        own = weights_of(independent_faults(np.broadcast_to(paulis, (count, 3))).ravel())
        given = np.full((3 * count, 2), -1)
        given[1::3] = 3 * np.arange(count)[:, None] + [0, 2]

    outputs = flips
    if faults_matrix is not None:
        outputs = _binary(faults_matrix, "faults_matrix", limits.MOST_OBSERVABLES, checks.shape[1])
        outputs = outputs @ flips
    detectors, observables = (modulo_two(Matrix(m.T, copy=True)) for m in (checks @ flips, outputs))
    return MatrixFaults(Faults(detectors, observables, own), given)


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
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or width not in (None, matrix.shape[1]):
        raise ValueError(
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
