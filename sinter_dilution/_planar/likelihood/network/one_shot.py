"""Applies one gate to one shot's state, with the four blocks of a bond in the lanes.

It does the arithmetic of `gates.py` in the same order, and so gives exactly the same sums. The
state is in the first lane of its rows. While the first spin is split off, lane 2l + t has block
[l, t], and then lane 2t + r has block [t, r].
"""

from typing import Any

import numpy as np

from sinter_dilution._lanes.jit import inlined, step, unrolled
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import choose, load, splat, store
from sinter_dilution._planar.likelihood.network.floats import (
    local_rows,
    multiply_add,
    weave_high,
    weave_low,
)
from sinter_dilution._planar.likelihood.network.gates import LEAST_NORM, dot, factor, matrix_row

#: These masks select the lanes whose number has bit 0 set, and those whose number has bit 1 set.
_LOW, _HIGH = 0xAAAA, 0xCCCC


class OneShotShape(Record):
    """Says what a gate on one shot is compiled for, with the fields that `Shape` describes."""

    rank: int
    moving: int
    offsets: np.ndarray


@inlined
def _first_lane(table: np.ndarray, row: int) -> Any:
    return splat(table, table[row, 0])


@inlined
def _either(mask: int, table: np.ndarray, outside: int, inside: int) -> Any:
    return choose(mask, _first_lane(table, inside), _first_lane(table, outside))


@unrolled
def _read(shape: OneShotShape, state: np.ndarray, at: np.ndarray, rows: np.ndarray) -> None:
    """Writes the matrices [k, s] of the first spin, and then [s, r] of the second."""
    rank, area = shape.rank, shape.rank * shape.rank
    for pair in range(4):
        high, low = pair >> 1, pair & 1
        for j in range(area):
            first, second = (
                at[matrix_row(rank, high, 0, low, 0, j) :],
                at[8 * area + pair * area + j :],
            )
            store(rows, pair * area + j, _either(_HIGH, state, first[0], first[2 * area]))
            store(rows, (4 + pair) * area + j, _either(_HIGH, state, second[0], second[4 * area]))


@inlined
def _weight(factors: np.ndarray, row: int) -> Any:
    """Returns a row's weight in the lane where l and t are 0, and their own in the other lanes."""
    return choose(
        _HIGH, _either(_LOW, factors, row ^ 4, row ^ 5), _either(_LOW, factors, row, row ^ 1)
    )


@unrolled
def _multiply(
    shape: OneShotShape,
    state: np.ndarray,
    at: np.ndarray,
    factors: np.ndarray,
    rows: np.ndarray,
    block: np.ndarray,
) -> None:
    """Writes the block [k, a][r, u, b]."""
    rank, area, two = shape.rank, shape.rank * shape.rank, local_rows(2, shape.rank)
    three = local_rows(2, shape.rank)
    for pair in range(4):
        k, r = pair >> 1, pair & 1
        for a in range(rank):
            for j in range(2 * rank):
                s, b = j // rank, j % rank
                second, first = (4 + 2 * s + r) * area + b, (2 * k + s) * area + a * rank
                store(two, j, dot(rows, second, rank, rows, first, rank))
            for j in range(2 * rank):
                u, b = j // rank, j % rank
                for s in range(2):
                    total = splat(state, 0)
                    for m in range(rank):
                        left = load(two, s * rank + m)
                        right = _first_lane(state, at[16 * area + matrix_row(rank, s, r, u, m, b)])
                        total = multiply_add(left, right, total) if m else left * right
                    store(three, s, total)
                row = 8 * k + 4 * r + 2 * u
                total = _weight(factors, row) * load(three, 0)
                total = multiply_add(_weight(factors, row ^ 11), load(three, 1), total)
                store(block, (k * rank + a) * 4 * rank + 2 * r * rank + j, total)


@unrolled
def _split_first(
    shape: OneShotShape,
    state: np.ndarray,
    at: np.ndarray,
    block: np.ndarray,
    rest: np.ndarray,
    values: int,
) -> None:
    """Factors the block into the first spin's matrices, and the block [l, m][u, b]."""
    rank, tall = shape.rank, 2 * shape.rank
    left, right = local_rows(2, shape.rank), local_rows(4, shape.rank)
    allowed = -(values & 1) & ~_LOW | -(values >> 1) & _LOW
    factor(block, tall, 2 * tall, rank, left, right)
    for m in range(rank):
        for i in range(tall):
            for lane in range(4):
                row = matrix_row(rank, i // rank, lane >> 1, lane & 1, i % rank, m)
                state[at[row], 0] = left[m * tall + i, lane]
            one = choose(allowed, load(right, 2 * m * tall + i), 0)
            other = choose(allowed, load(right, (2 * m + 1) * tall + i), 0)
            store(rest, m * tall + i, weave_low(one, other))
            store(rest, (rank + m) * tall + i, weave_high(one, other))


@unrolled
def _split_rest(shape: OneShotShape, state: np.ndarray, at: np.ndarray, block: np.ndarray) -> Any:
    """Factors the block into the other two spins' matrices, and returns about the squared norm."""
    rank, tall, size = shape.rank, 2 * shape.rank, 8 * shape.rank * shape.rank
    left, right = local_rows(2, shape.rank), local_rows(2, shape.rank)
    factor(block, tall, tall, rank, left, right)
    for m in range(rank):
        for i in range(tall):
            for lane in range(4):
                t, r = lane >> 1, lane & 1
                second = size + matrix_row(rank, i // rank, t, r, i % rank, m)
                third = 2 * size + matrix_row(rank, t, r, i // rank, m, i % rank)
                state[at[second], 0] = left[m * tall + i, lane]
                state[at[third], 0] = right[m * tall + i, lane]
    norm = splat(state, LEAST_NORM)
    store(left, 0, dot(right, 0, 1, right, 0, tall))
    for lane in range(4):
        norm += left[0, lane]
    return norm


@step
def apply_gate_alone(
    shape: OneShotShape, state: np.ndarray, up: int, factors: np.ndarray, values: int
) -> Any:
    at, rows = shape.offsets[up], local_rows(8, shape.rank)
    block, rest = local_rows(8, shape.rank), local_rows(4, shape.rank)
    _read(shape, state, at, rows)
    _multiply(shape, state, at, factors, rows, block)
    _split_first(shape, state, at, block, rest, values)
    return _split_rest(shape, state, at, rest)
