"""Sparse binary matrices, as scipy holds them and as kernels read them."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph

from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record

Matrix: TypeAlias = scipy.sparse.csr_array


class Rows(Record):
    """Lists of integers: list k is `values[starts[k] : starts[k + 1]]`."""

    starts: np.ndarray
    values: np.ndarray


NO_ROWS = Rows(np.zeros(0, np.int32), np.zeros(0, np.int32))


@inlined
def row(rows: Rows, k: int) -> np.ndarray:
    return rows.values[rows.starts[k] : rows.starts[k + 1]]


def indices(values: Any) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)


def starts(counts: Any) -> np.ndarray:
    """Where each of some lists starts, and where the last one ends."""
    result = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=result[1:])
    return result


def grouped(values: np.ndarray, groups: np.ndarray, count: int) -> Rows:
    """Lists the values of each of `count` groups."""
    order = np.argsort(groups, kind="stable")
    return Rows(starts(np.bincount(groups, minlength=count)), indices(values[order]))


def rows_of(matrix: Matrix) -> Rows:
    return Rows(indices(matrix.indptr), indices(matrix.indices))


def matrix_of(row_starts: np.ndarray, columns: np.ndarray, width: int) -> Matrix:
    parts = np.ones(len(columns), np.uint8), indices(columns), indices(row_starts)
    return Matrix(parts, shape=(len(row_starts) - 1, width))


def matrix_of_padded(table: np.ndarray, width: int) -> Matrix:
    """Row k has ones in the columns that `table[k]` lists. Negative entries are padding."""
    present = table >= 0
    return matrix_of(starts(present.sum(axis=1)), table[present], width)


def padded(matrix: Matrix, width: int) -> np.ndarray:
    """Lists the columns of each row, followed by −1."""
    table = np.full((matrix.shape[0], width), -1, np.int32)
    table[np.arange(width) < lengths(matrix)[:, None]] = matrix.indices
    return table


def lengths(matrix: Matrix) -> np.ndarray:
    return np.diff(matrix.indptr)


def modulo_two(matrix: Matrix) -> Matrix:
    """Sorts each row and keeps its odd entries, in place."""
    matrix.sum_duplicates()
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def adjacency(ends: np.ndarray, nodes: int, lengths: np.ndarray | None = None) -> Matrix:
    """A symmetric matrix of positive edge lengths, with the shortest of parallel edges."""
    lengths = np.ones(len(ends)) if lengths is None else lengths
    order = np.argsort(lengths, kind="stable")
    low, high = np.sort(ends[order].astype(np.int64), axis=1).T
    kept = np.unique(low * nodes + high, return_index=True)[1]
    upper = Matrix((lengths[order][kept], (indices(low[kept]), indices(high[kept]))), (nodes,) * 2)
    return upper + upper.T


def connected_columns(matrix: Matrix) -> np.ndarray:
    """Numbers the sets of columns that are connected through rows."""
    firsts = matrix.indices[np.repeat(matrix.indptr[:-1], lengths(matrix))]
    ones = np.ones(len(firsts), np.bool_)
    links = scipy.sparse.coo_array((ones, (firsts, matrix.indices)), (matrix.shape[1],) * 2)
    return csgraph.connected_components(links, directed=False)[1]


def random_codes(count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).integers(-(2**63), 2**63, count)


def xor_of_rows(matrix: Matrix, codes: np.ndarray) -> np.ndarray:
    """For each row, the XOR of its columns' int64 codes. Random codes make that a linear hash."""
    result = np.zeros(matrix.shape[0], np.int64)
    _xor_of_rows(rows_of(matrix), codes, result)
    return result


@kernel
def _xor_of_rows(rows: Rows, codes: np.ndarray, result: np.ndarray) -> None:
    for k in range(len(result)):
        for column in row(rows, k):
            result[k] ^= codes[column]


def labels_of(observables: Matrix) -> np.ndarray:
    """Each row's observables as the bits of an int64, or past 64 of them as a linear hash."""
    count = observables.shape[1]
    codes = 1 << np.arange(count, dtype=np.int64) if count <= 64 else random_codes(count, 0)
    return xor_of_rows(observables, codes)
