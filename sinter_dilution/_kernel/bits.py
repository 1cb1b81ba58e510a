"""Bit sets, and the transposition between one bit set a shot and one mask a bit.

A bit set is a row of int64 words, least significant bit first.
"""

import numpy as np

from sinter_dilution._kernel.jit import inlined, step
from sinter_dilution._kernel.lanes import expand, load, lowest_bit, negatives, splat, store


@inlined
def get(bits: np.ndarray, row: int, index: int) -> int:
    return (bits[np.uint64(row), np.uint32(index) >> 6] >> (np.int64(index) & 63)) & 1


@inlined
def toggle(bits: np.ndarray, row: int, index: int) -> None:
    bits[np.uint64(row), np.uint32(index) >> 6] ^= 1 << (np.int64(index) & 63)


@inlined
def copy_row(source: np.ndarray, row: int, target: np.ndarray, target_row: int) -> None:
    for word in range(source.shape[1]):
        target[np.uint64(target_row), word] = source[np.uint64(row), word]


@inlined
def members(bits: np.ndarray, row: int, most: int, out: np.ndarray) -> int:
    """Lists a bit set, stopping in the word where the count passes `most`."""
    count = 0
    for word in range(bits.shape[1]):
        rest = bits[np.uint64(row), word]
        while rest:
            out[np.uint64(count)] = 64 * word + lowest_bit(rest)
            count += 1
            rest &= rest - 1
        if count > most:
            break
    return count


@step
def to_masks(bits: np.ndarray, rows: np.ndarray, masks: np.ndarray, tile: np.ndarray) -> None:
    """Puts bit set `rows[k]` in lane k of `masks`, and clears the other lanes."""
    used = (1 << len(rows)) - 1
    for word in range(bits.shape[1]):
        for lane in range(len(rows)):
            value = bits[np.uint64(rows[lane]), word]
            for part in range(4):
                tile[part, lane] = value >> (16 * part)
        for part in range(4):
            lanes = load(tile, part)
            for bit in range(16):
                index = np.uint64(64 * word + 16 * part + bit)
                masks[index] = negatives(lanes << splat(15 - bit)) & used


@step
def from_masks(masks: np.ndarray, bits: np.ndarray, rows: np.ndarray, tile: np.ndarray) -> None:
    """Writes lane k of `masks` to bit set `rows[k]`."""
    for word in range(bits.shape[1]):
        for part in range(4):
            lanes = splat(0)
            for bit in range(16):
                index = np.uint64(64 * word + 16 * part + bit)
                lanes = lanes ^ (expand(masks[index]) & splat(1 << bit))
            store(tile, part, lanes)
        for lane in range(len(rows)):
            value = np.int64(0)
            for part in range(4):
                value |= (np.int64(tile[part, lane]) & 0xFFFF) << (16 * part)
            bits[np.uint64(rows[lane]), word] = value
