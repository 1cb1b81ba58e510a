"""Reads check matrices: one, or an X and Z pair."""

import dataclasses
import itertools
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special

from sinter_dilution._model import limits
from sinter_dilution._model.assemble import assemble
from sinter_dilution._model.graph import Graph
from sinter_dilution._model.splitting import Fault, Split

#: The probability of a column, or the depolarizing rate of a qubit, when none is given.
DEFAULT_RATE = 0.1


def graph_from_check_matrix(
    check_matrix: Any,
    z_check_matrix: Any,
    error_probabilities: Any,
    weights: Any,
    faults_matrix: Any,
) -> Graph:
    """The faults are the columns, or for a pair each qubit's X, Y and Z in turn.

    With no `faults_matrix`, observable k says whether column k is in the correction.
    """
    checks = _binary(check_matrix, "check_matrix", limits.MOST_DETECTORS)
    count = checks.shape[1]
    flips = scipy.sparse.eye_array(count, dtype=np.uint8, format="csc")
    if weights is not None:
        if error_probabilities is not None or z_check_matrix is not None:
            raise ValueError(
                "Expected weights alone, with one matrix, but got error_probabilities or "
                "z_check_matrix too. Give error_probabilities in their place."
            )
        error_probabilities = scipy.special.expit(-_numbers(weights, "weights", [(), (count,)]))
    if error_probabilities is None:
        error_probabilities = DEFAULT_RATE
    shapes = [(), (count,)] + [(1, 3), (count, 3)] * (z_check_matrix is not None)
    rates = _numbers(error_probabilities, "error_probabilities", shapes)
    check_probabilities(rates, "error_probabilities")

    if z_check_matrix is None:
        probabilities = np.broadcast_to(rates, count)
    else:
        other = _binary(z_check_matrix, "z_check_matrix", limits.MOST_DETECTORS, count)
        checks = scipy.sparse.block_diag([checks, other], format="csc")
        parts = [scipy.sparse.kron(flips, [paulis]) for paulis in ([1, 1, 0], [0, 1, 1])]
        flips = scipy.sparse.vstack(parts, format="csc", dtype=np.uint8)
        flips.eliminate_zeros()
        paulis = rates if rates.ndim == 2 else rates[..., None] / 3
        probabilities = independent_faults(np.broadcast_to(paulis, (count, 3))).ravel()

    outputs = scipy.sparse.csc_array((0, checks.shape[1]), dtype=np.uint8)
    if faults_matrix is not None:
        outputs = _binary(faults_matrix, "faults_matrix", limits.MOST_OBSERVABLES, checks.shape[1])
    symptoms = zip(_columns(checks @ flips), _columns(outputs @ flips), strict=True)
    faults = [
        Fault(p, (tuple(rows), sum(1 << k for k in observables)))
        for p, (rows, observables) in zip(probabilities.tolist(), symptoms, strict=True)
    ]
    heavy = np.flatnonzero(np.diff(checks.indptr) > 2)
    if len(heavy):
        raise ValueError(
            f"Expected at most two ones in each column, but column {heavy[0] % count} has "
            f"{np.diff(checks.indptr)[heavy[0]]}. Use BP-OSD (ldpc) for a general LDPC code."
        )
    graph = assemble(faults, checks.shape[0], outputs.shape[0], _Qubits(faults))
    return graph if faults_matrix is not None else _observe_columns(graph, checks, flips)


class _Qubits(list[Fault]):
    """With two ones a column at most, only a qubit's Y can be hard to split."""

    def name(self, position: int) -> str:
        return f"the Y on qubit {position // 3}"

    def suggested(self, position: int) -> Split:
        return self[position - 1].symptom, self[position + 1].symptom


def _observe_columns(
    graph: Graph, checks: scipy.sparse.csc_array, flips: scipy.sparse.csc_array
) -> Graph:
    """Lets each edge stand for its likeliest column."""
    chances = flips @ np.minimum(graph.probabilities, 1 - graph.probabilities)
    columns = _columns(checks)
    best = {tuple(columns[k]): [k] for k in np.argsort(chances, kind="stable").tolist()}
    rows = scipy.sparse.lil_array((graph.num_edges, len(columns)), dtype=np.uint8)
    for edge, (a, b) in enumerate(graph.ends.tolist()):
        # An edge that is no column is the Y of a qubit with one check of each kind.
        rows[edge, best.get((a, b) if b >= 0 else (a,)) or best[a,] + best[b,]] = 1
    return dataclasses.replace(
        graph,
        num_observables=len(columns),
        observables=rows.tocsr(),
        fault_observables=scipy.sparse.csr_array(flips.T),
    )


def independent_faults(paulis: np.ndarray) -> np.ndarray:
    """The independent X, Y and Z faults that give a channel (..., 3), or the nearest that do."""
    total = paulis.sum(axis=-1, keepdims=True)
    if (total > 1 + 1e-9).any():
        raise ValueError(f"Expected p_X + p_Y + p_Z to be at most 1, but got {total.max()}.")
    # In the order I, X, Y, Z a product of Paulis is an XOR. The likeliest one is applied first.
    channel = np.concatenate([1 - total, paulis], axis=-1)
    likeliest = channel.argmax(axis=-1, keepdims=True)
    p = np.take_along_axis(channel, likeliest ^ np.arange(1, 4), axis=-1)
    flipping = np.roll(p, 1, axis=-1) + np.roll(p, 2, axis=-1)
    logs = np.log1p(-np.minimum(2 * flipping, 1 - 1e-12))
    q = -0.5 * np.expm1(np.minimum(logs.sum(axis=-1, keepdims=True) / 2 - logs, 0))
    q = np.where(p > 0, np.where(q > 0, q, p * p), 0)
    return np.where(likeliest == np.arange(1, 4), 1 - q, q)


def check_probabilities(values: np.ndarray, name: str) -> None:
    bad = values[~((values >= 0) & (values <= 1))]
    if bad.size:
        raise ValueError(f"Expected {name} from 0 to 1, but got {bad.flat[0]}.")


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


def _columns(matrix: scipy.sparse.sparray) -> list[list[int]]:
    """The rows in which each column is odd."""
    matrix = scipy.sparse.csc_array(matrix, copy=True)
    matrix.data %= 2
    matrix.eliminate_zeros()
    matrix.sort_indices()
    rows, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    return [rows[start:end] for start, end in itertools.pairwise(starts)]
