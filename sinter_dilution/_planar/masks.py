"""Transposes between one bit set for each shot and one mask of lanes for each bit."""

import numpy as np

from sinter_dilution._lanes.jit import step
from sinter_dilution._lanes.vectors import below, choose, load, splat, store


@step
def to_masks(bits: np.ndarray, rows: np.ndarray, masks: np.ndarray, tile: np.ndarray) -> None:
    """Puts bit set `rows[k]` in lane k of `masks`, and clears the other lanes.

    Args:
        tile: These four rows of int16 lanes are working memory.
    """
    used = (1 << len(rows)) - 1
    for word in range(len(masks) >> 6):
        for lane in range(len(rows)):
            value = bits[rows[lane], word]
            tile[0, lane], tile[1, lane] = value, value >> 16
            tile[2, lane], tile[3, lane] = value >> 32, value >> 48
        for part in range(4):
            lanes = load(tile, part)
            for bit in range(16):
                masks[64 * word + 16 * part + 15 - bit] = below(lanes, 0) & used
                lanes = lanes << 1


@step
def from_masks(masks: np.ndarray, bits: np.ndarray, rows: np.ndarray, tile: np.ndarray) -> None:
    """Writes lane k of `masks` to bit set `rows[k]`."""
    for word in range(bits.shape[1]):
        for part in range(4):
            lanes = splat(tile, 0)
            for bit in range(16):
                mask = masks[64 * word + 16 * part + 15 - bit]
                lanes = (lanes << 1) ^ choose(mask, splat(tile, 1), 0)
            store(tile, part, lanes)
        for lane in range(len(rows)):
            low = tile[0, lane] & 0xFFFF | (tile[1, lane] & 0xFFFF) << 16
            bits[rows[lane], word] = low | (tile[2, lane] & 0xFFFF) << 32 | tile[3, lane] << 48
