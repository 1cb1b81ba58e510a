"""One gate on a chain's state, which is a matrix-product state of low rank.

Each spin has a matrix for each value of itself and its two neighbours. So a bond falls into four
blocks, by the two spins beside it, and `rank` states are kept in each. A gate multiplies the
matrices of three spins, applies the qubit, and factors the product again by Gram–Schmidt.

The five spins that a gate sees are k, l, s, r and u in turn, and s becomes t. If a kind of spin is
always 0, as under one kind of flip, the loops over it have one value.
"""

from typing import Any

import numpy as np

from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import (
    if_below,
    load,
    local_rows,
    maximum,
    multiply_add,
    splat,
    square_root,
    store,
)

#: Added to a squared norm before it is divided by.
NEGLIGIBLE = 1e-30


class Shape(Record):
    """What a gate is compiled for. The first three fields are `Fixed`."""

    rank: int
    own: int  # the values of the spins k, s, t and u
    beside: int  # the values of l and r
    offsets: np.ndarray  # for a gate that runs down or up, where each of its matrices' rows is


def build_offsets(rank: int) -> np.ndarray:
    """A gate that runs up sees the chain mirrored."""
    rows = np.arange(24 * rank**2, dtype=np.int32).reshape(3, 2, 2, 2, rank, rank)
    return np.stack([rows.ravel(), rows[::-1].transpose(0, 3, 2, 1, 5, 4).ravel()])


@inlined
def matrix_row(rank: int, above: int, spin: int, below: int, a: int, b: int) -> int:
    return ((4 * above + 2 * spin + below) * rank + a) * rank + b


@inlined
def _dot(a: np.ndarray, i: int, stride: int, b: np.ndarray, j: int, count: int) -> Any:
    total = load(a, i) * load(b, j)
    for k in range(1, count):
        total = multiply_add(load(a, i + k * stride), load(b, j + k), total)
    return total


@inlined
def _factor(
    block: np.ndarray, rows: int, columns: int, rank: int, left: np.ndarray, right: np.ndarray
) -> None:
    """Writes `rank` orthonormal vectors to `left`, and the block's parts along them to `right`."""
    for m in range(rank):
        basis, along = left[m * rows :], right[m * columns :]
        best = _dot(block, 0, 1, block, 0, columns)
        for j in range(columns):
            store(along, j, load(block, j))
        for i in range(1, rows):
            size = _dot(block, i * columns, 1, block, i * columns, columns)
            for j in range(columns):
                store(along, j, if_below(best, size, load(block, i * columns + j), load(along, j)))
            best = maximum(best, size)
        # One step of the power method, from the largest row.
        scale = 1 / (best + NEGLIGIBLE)
        for i in range(rows):
            store(basis, i, _dot(block, i * columns, 1, along, 0, columns) * scale)
        scale = 1 / square_root(_dot(basis, 0, 1, basis, 0, rows) + NEGLIGIBLE)
        for i in range(rows):
            store(basis, i, load(basis, i) * scale)
        for j in range(columns):
            part = _dot(block, j, columns, basis, 0, rows)
            store(along, j, part)
            for i in range(rows if m + 1 < rank else 0):
                store(block, i * columns + j, multiply_add(-part, load(basis, i), load(block, i * columns + j)))


@inlined
def _multiply(shape: Shape, state: np.ndarray, at: np.ndarray, factors: np.ndarray, l: int, blocks: np.ndarray) -> None:  # noqa: E741
    """Writes the blocks [t][k, a][r, u, b] of the three spins' product, for one value of l."""
    rank, own, beside = shape.rank, shape.own, shape.beside
    size, columns = 8 * rank * rank, beside * own * rank
    two, three = local_rows(2, shape.rank), local_rows(2, shape.rank)
    for k in range(own):
        for r in range(beside):
            for a in range(rank):
                for s in range(own):
                    for b in range(rank):
                        total = splat(state, 0)
                        for m in range(rank):
                            first = load(state, at[matrix_row(rank, k, l, s, a, m)])
                            second = load(state, at[size + matrix_row(rank, l, s, r, m, b)])
                            total = multiply_add(first, second, total) if m else first * second
                        store(two, s * rank + b, total)
                for u in range(own):
                    for b in range(rank):
                        for s in range(own):
                            total = splat(state, 0)
                            for m in range(rank):
                                first = load(two, s * rank + m)
                                third = load(state, at[2 * size + matrix_row(rank, s, r, u, m, b)])
                                total = multiply_add(first, third, total) if m else first * third
                            store(three, s, total)
                        for t in range(own):
                            weight = 8 * k + 4 * (l ^ r) + 2 * u + t
                            total = load(factors, weight) * load(three, 0)
                            if own == 2:
                                total = multiply_add(load(factors, weight ^ 11), load(three, 1), total)
                            store(blocks, ((t * own + k) * rank + a) * columns + (r * own + u) * rank + b, total)


@step
def apply_gate(shape: Shape, state: np.ndarray, up: int, factors: np.ndarray, values: int) -> Any:
    """Applies a gate to the first three spins of `state`, and returns the squared norm.

    Args:
        factors: The gate's 16 weights, by k ^ s, l ^ r, s ^ u and s ^ t.
        values: The values that t may take, as bits.
    """
    rank, own, beside, at = shape.rank, shape.own, shape.beside, shape.offsets[up]
    size, tall, wide = 8 * rank * rank, own * rank, beside * own * rank
    blocks, rest = local_rows(32, shape.rank), local_rows(16, shape.rank)
    left, right = local_rows(2, shape.rank), local_rows(4, shape.rank)
    for l in range(beside):  # noqa: E741
        _multiply(shape, state, at, factors, l, blocks[l * own * tall * wide :])
    for pair in range(beside * own):
        l, t = pair // own, pair % own  # noqa: E741
        _factor(blocks[pair * tall * wide :], tall, wide, rank, left, right)
        allowed = splat(state, values >> t & 1)
        for m in range(rank):
            for i in range(tall):
                store(state, at[matrix_row(rank, i // rank, l, t, i % rank, m)], load(left, m * tall + i))
            for j in range(wide):
                place = (((t * beside + j // tall) * beside + l) * rank + m) * tall + j % tall
                store(rest, place, load(right, m * wide + j) * allowed)
    norm = splat(state, NEGLIGIBLE)
    for pair in range(own * beside):
        t, r = pair // beside, pair % beside
        _factor(rest[pair * beside * rank * tall :], beside * rank, tall, rank, left, right)
        norm += _dot(right, 0, 1, right, 0, tall)
        for m in range(rank):
            for i in range(beside * rank):
                row = size + matrix_row(rank, i // rank, t, r, i % rank, m)
                store(state, at[row], load(left, m * beside * rank + i))
            for j in range(tall):
                row = 2 * size + matrix_row(rank, t, r, j // rank, m, j % rank)
                store(state, at[row], load(right, m * tall + j))
    return norm
