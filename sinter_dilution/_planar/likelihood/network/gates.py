"""Applies one gate to a chain's state, which is a matrix-product state of low rank.

Each spin has a matrix for each value of itself and its two neighbours. So a bond falls into four
blocks, by the two spins beside it, and `rank` states are kept in each. A gate multiplies the
matrices of three spins, applies the qubit, and factors the product again by Gram–Schmidt.

The five spins that a gate sees are k, l, s, r and u in turn, and s becomes t. If a kind of spin is
always 0, as under one kind of flip, the loops over it have one value.
"""

from typing import Any

import numpy as np

from sinter_dilution._lanes.jit import inlined, step, unrolled
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import choose, if_below, load, maximum, splat, store
from sinter_dilution._planar.likelihood.network.floats import local_rows, multiply_add, square_root

#: This is added to a squared norm, so that dividing by it is safe.
LEAST_NORM = 1e-30


class Shape(Record):
    """Says what a gate is compiled for. Its integers are `Fixed`."""

    rank: int  # Each block of a bond keeps this many states.
    moving: int  # The spins k, s, t and u, which are of the moving kind, take this many values.
    beside: int  # The spins l and r, which are beside the moving spin, take this many values.
    offsets: np.ndarray  # Shape (2, 24 · rank²) finds the matrices' rows, running down or up.


def build_offsets(rank: int) -> np.ndarray:
    """Returns `Shape.offsets`. A gate that runs up sees the chain mirrored."""
    rows = np.arange(24 * rank**2, dtype=np.int32).reshape(3, 2, 2, 2, rank, rank)
    return np.stack([rows.ravel(), rows[::-1].transpose(0, 3, 2, 1, 5, 4).ravel()])


@inlined
def matrix_row(rank: int, above: int, spin: int, below: int, a: int, b: int) -> int:
    return ((4 * above + 2 * spin + below) * rank + a) * rank + b


@unrolled
def dot(a: np.ndarray, i: int, stride: int, b: np.ndarray, j: int, count: int) -> Any:
    total = load(a, i) * load(b, j)
    for k in range(1, count):
        total = multiply_add(load(a, i + k * stride), load(b, j + k), total)
    return total


@unrolled
def factor(
    block: np.ndarray, rows: int, columns: int, rank: int, left: np.ndarray, right: np.ndarray
) -> None:
    """Writes `rank` orthonormal vectors to `left`, and the block's parts along them to `right`."""
    for m in range(rank):
        basis, along = left[m * rows :], right[m * columns :]
        best = dot(block, 0, 1, block, 0, columns)
        for j in range(columns):
            store(along, j, load(block, j))
        for i in range(1, rows):
            size = dot(block, i * columns, 1, block, i * columns, columns)
            for j in range(columns):
                store(along, j, if_below(best, size, load(block, i * columns + j), load(along, j)))
            best = maximum(best, size)
        # This is one iteration of the power method, which starts from the largest row.
        scale = 1 / (best + LEAST_NORM)
        for i in range(rows):
            store(basis, i, dot(block, i * columns, 1, along, 0, columns) * scale)
        scale = 1 / square_root(dot(basis, 0, 1, basis, 0, rows) + LEAST_NORM)
        for i in range(rows):
            store(basis, i, load(basis, i) * scale)
        for j in range(columns):
            part = dot(block, j, columns, basis, 0, rows)
            store(along, j, part)
            for i in range(rows if m + 1 < rank else 0):
                store(
                    block,
                    i * columns + j,
                    multiply_add(-part, load(basis, i), load(block, i * columns + j)),
                )


@unrolled
def _multiply(
    shape: Shape,
    state: np.ndarray,
    at: np.ndarray,
    factors: np.ndarray,
    spins: int,
    blocks: np.ndarray,
) -> None:
    """Writes to the blocks [l, t][k, a][r, u, b] for one k, l and r, the bits of `spins`."""
    rank, moving, beside = shape.rank, shape.moving, shape.beside
    k, l, r = spins >> 2, spins >> 1 & 1, spins & 1  # noqa: E741
    size, tall, wide = 8 * rank * rank, moving * rank, beside * moving * rank
    first, second, third = (
        at[matrix_row(rank, k, l, 0, 0, 0) :],
        at[size + matrix_row(rank, l, 0, r, 0, 0) :],
        at[2 * size + matrix_row(rank, 0, r, 0, 0, 0) :],
    )
    weights, out = (
        factors[4 * (l ^ r) :],
        blocks[(l * moving * tall + k * rank) * wide + r * tall :],
    )
    two, three = local_rows(2, shape.rank), local_rows(2, shape.rank)
    for a in range(rank):
        for s in range(moving):
            for b in range(rank):
                total = splat(state, 0)
                for m in range(rank):
                    left = load(state, first[matrix_row(rank, 0, 0, s, a, m)])
                    right = load(state, second[matrix_row(rank, 0, s, 0, m, b)])
                    total = multiply_add(left, right, total) if m else left * right
                store(two, s * rank + b, total)
        for u in range(moving):
            for b in range(rank):
                for s in range(moving):
                    total = splat(state, 0)
                    for m in range(rank):
                        left = load(two, s * rank + m)
                        right = load(state, third[matrix_row(rank, s, 0, u, m, b)])
                        total = multiply_add(left, right, total) if m else left * right
                    store(three, s, total)
                for t in range(moving):
                    total = load(weights, 8 * k + 2 * u + t) * load(three, 0)
                    if moving == 2:
                        weight = load(weights, 8 - 8 * k + 3 - 2 * u - t)
                        total = multiply_add(weight, load(three, 1), total)
                    store(out, (t * tall + a) * wide + u * rank + b, total)


@unrolled
def _split_first(
    shape: Shape,
    state: np.ndarray,
    at: np.ndarray,
    l: int,  # noqa: E741
    t: int,
    block: np.ndarray,
    rest: np.ndarray,
    allowed: int,
) -> None:
    """Factors block [l, t] into the first spin's matrices, and blocks [t, r][l, m][u, b]."""
    rank, moving, beside = shape.rank, shape.moving, shape.beside
    tall, wide = moving * rank, beside * moving * rank
    left, right = local_rows(2, shape.rank), local_rows(4, shape.rank)
    factor(block, tall, wide, rank, left, right)
    first, out = (
        at[matrix_row(rank, 0, l, t, 0, 0) :],
        rest[(t * beside * beside + l) * rank * tall :],
    )
    for m in range(rank):
        for i in range(tall):
            store(
                state,
                first[matrix_row(rank, i // rank, 0, 0, i % rank, m)],
                load(left, m * tall + i),
            )
        for j in range(wide):
            place = (j // tall * beside * rank + m) * tall + j % tall
            store(out, place, choose(-allowed, load(right, m * wide + j), 0))


@unrolled
def _split_rest(
    shape: Shape, state: np.ndarray, at: np.ndarray, t: int, r: int, block: np.ndarray
) -> Any:
    """Factors block [t, r] into the other two spins' matrices, and returns its squared norm."""
    rank, tall, wide = shape.rank, shape.beside * shape.rank, shape.moving * shape.rank
    left, right = local_rows(2, shape.rank), local_rows(2, shape.rank)
    factor(block, tall, wide, rank, left, right)
    second = at[8 * rank * rank + matrix_row(rank, 0, t, r, 0, 0) :]
    third = at[16 * rank * rank + matrix_row(rank, t, r, 0, 0, 0) :]
    for m in range(rank):
        for i in range(tall):
            store(
                state,
                second[matrix_row(rank, i // rank, 0, 0, i % rank, m)],
                load(left, m * tall + i),
            )
        for j in range(wide):
            store(
                state,
                third[matrix_row(rank, 0, 0, j // rank, m, j % rank)],
                load(right, m * wide + j),
            )
    return dot(right, 0, 1, right, 0, wide)


@step
def apply_gate(shape: Shape, state: np.ndarray, up: int, factors: np.ndarray, values: int) -> Any:
    """Applies a gate to the first three spins of `state`, and returns about the squared norm.

    Args:
        factors: The gate's 16 weights, by k ^ s, l ^ r, s ^ u and s ^ t.
        values: The values that t may take, as bits.
    """
    moving, beside, at = shape.moving, shape.beside, shape.offsets[up]
    area = beside * moving * shape.rank * shape.rank
    blocks, rest = local_rows(32, shape.rank), local_rows(16, shape.rank)
    for turn in range(moving * beside * beside):
        _multiply(shape, state, at, factors, turn if beside == 2 else 4 * turn, blocks)
    for pair in range(beside * moving):
        l, t = pair >> (moving - 1), pair & (moving - 1)  # noqa: E741
        _split_first(shape, state, at, l, t, blocks[pair * moving * area :], rest, values >> t & 1)
    norm = splat(state, LEAST_NORM)
    for pair in range(moving * beside):
        norm += _split_rest(
            shape, state, at, pair >> (beside - 1), pair & (beside - 1), rest[pair * area :]
        )
    return norm
