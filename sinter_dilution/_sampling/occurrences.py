"""Draws the occurrences of faults in a whole batch of shots, and flips the bits that they flip.

The faults are cut into *tiles* of neighbours. Each tile gets a Poisson number of occurrences for
the whole batch, and each occurrence picks a shot at random and a fault from the tile's alias table.
So the tables are read once, in order, however large the model is, and no draw needs a branch.
"""

import numpy as np

from sinter_dilution._lanes.bits import pick
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, row
from sinter_dilution._sampling.generator import new_state, next_word, top_bits

#: A tile has 2 ** this many faults. Its tables then fit the fastest cache with room to spare, and
#: at 0.1% noise a batch of sinter's gives it about 90 occurrences for its one Poisson number.
TILE_BITS = 8
TILE = 1 << TILE_BITS
#: An entry of an alias table is one word: a threshold of this many bits, and then the alias.
THRESHOLD_BITS = 63 - TILE_BITS
#: Occurrences are drawn this many at a time, so that their list stays in the fastest cache.
OCCURRENCES_AT_ONCE = 512


class Tiles(Record):
    """Make these with `tiles_of`.

    Attributes:
        aliases: int64 (tiles, `TILE`), each tile's table for Walker's alias method.
        intensities: float64 (tiles,), the summed intensity of each tile's faults.
    """

    aliases: np.ndarray
    intensities: np.ndarray


class Occurrences(Record):
    """Fault `faults[k]` occurs in shot `owners[k]`. Both arrays are int64."""

    owners: np.ndarray
    faults: np.ndarray


class Block(Record):
    """Faults of which a model has one copy or more, as a repeat block does.

    Attributes:
        tiles: The tables from which the faults are drawn.
        detectors: The detectors that each fault fires, before they are shifted.
        observables: The observables that each fault flips.
        shifts: int64 (copies,), the number that each copy adds to its detectors.
        drawn: Working memory for `OCCURRENCES_AT_ONCE` occurrences.
    """

    tiles: Tiles
    detectors: Rows
    observables: Rows
    shifts: np.ndarray
    drawn: Occurrences


def tiles_of(intensities: np.ndarray) -> Tiles:
    padded = np.pad(intensities, (0, -len(intensities) % TILE)).reshape(-1, TILE)
    tiles = Tiles(np.zeros(padded.shape, np.int64), padded.sum(axis=1))
    totals = tiles.intensities[:, None]
    heights = np.divide(padded, totals, out=np.zeros(padded.shape), where=totals > 0) * TILE
    _fill_aliases(tiles, heights, np.zeros(TILE, np.int64))
    return tiles


def room_for(count: int) -> Occurrences:
    return Occurrences(np.zeros(count, np.int64), np.zeros(count, np.int64))


def list_occurrences(
    tiles: Tiles, shots: int, rng: np.random.Generator, scale: float = 1.0
) -> Occurrences:
    """Draws what occurs in some shots, with every intensity multiplied by `scale`."""
    counts = rng.poisson(shots * scale * tiles.intensities)
    found = room_for(counts.sum())
    _list(tiles, counts, shots, new_state(rng), found)
    return found


def add_occurrences(
    block: Block, events: np.ndarray, flips: np.ndarray, rng: np.random.Generator
) -> None:
    """Draws a block's faults into bit-packed detection events and observable flips."""
    means = len(events) * block.tiles.intensities
    counts = rng.poisson(means, (len(block.shifts), len(means)))
    _add(block, counts, new_state(rng), events, flips)


@kernel
def flip_bits(bits: Rows, owners: np.ndarray, faults: np.ndarray, packed: np.ndarray) -> None:
    """Flips the `bits` of each listed fault in its owner's row of a uint8 array."""
    _flip(bits, 0, owners, faults, packed)


@kernel
def _list(
    tiles: Tiles, counts: np.ndarray, shots: int, state: np.ndarray, found: Occurrences
) -> None:
    end = 0
    for tile in range(len(counts)):
        first, end = end, end + counts[tile]
        _draw(tiles, tile, shots, state, found.owners[first:end], found.faults[first:end])


@kernel
def _add(
    block: Block, counts: np.ndarray, state: np.ndarray, events: np.ndarray, flips: np.ndarray
) -> None:
    starts = block.observables.starts
    for copy in range(len(block.shifts)):
        for tile in range(len(block.tiles.intensities)):
            flips_observables = (
                starts[tile * TILE] < starts[min(tile * TILE + TILE, len(starts) - 1)]
            )
            left = counts[copy, tile]
            while left:
                owners, faults = block.drawn.owners[:left], block.drawn.faults[:left]
                _draw(block.tiles, tile, len(events), state, owners, faults)
                _flip(block.detectors, block.shifts[copy], owners, faults, events)
                if flips_observables:
                    _flip(block.observables, 0, owners, faults, flips)
                left -= len(owners)


@step
def _draw(
    tiles: Tiles, tile: int, shots: int, words: np.ndarray, owners: np.ndarray, faults: np.ndarray
) -> None:
    """Fills `owners` and `faults` with occurrences of one tile, and advances the generator."""
    aliases, first, scale = tiles.aliases[tile], tile * TILE, shots / 2.0**53
    state = words[0], words[1], words[2], words[3]
    for k in range(len(owners)):
        word, state = next_word(state)
        owners[k] = int(top_bits(word, 53) * scale)
        word, state = next_word(state)
        column = word & (TILE - 1)
        entry = aliases[column]
        stays = top_bits(word, THRESHOLD_BITS) < entry >> TILE_BITS
        faults[k] = first + pick(stays, column, entry & (TILE - 1))
    words[0], words[1], words[2], words[3] = state


@inlined
def _flip(
    bits: Rows, shift: int, owners: np.ndarray, faults: np.ndarray, packed: np.ndarray
) -> None:
    for k in range(len(owners)):
        shot = packed[owners[k]]
        for bit in row(bits, faults[k]):
            shot[(bit + shift) >> 3] ^= 1 << ((bit + shift) & 7)


@kernel
def _fill_aliases(tiles: Tiles, heights: np.ndarray, waiting: np.ndarray) -> None:
    """Vose's method: each column under the mean height of 1 is topped up from a taller one."""
    for tile in range(len(tiles.intensities)):
        # The short columns wait at the start of the list, and the tall ones at its end.
        short, tall = 0, TILE
        for column in range(TILE):
            tiles.aliases[tile, column] = column
            if heights[tile, column] < 1:
                waiting[short] = column
                short += 1
            else:
                tall -= 1
                waiting[tall] = column
        while short and tall < TILE:
            column, donor = waiting[short - 1], waiting[tall]
            threshold = int(heights[tile, column] * 2.0**THRESHOLD_BITS)
            tiles.aliases[tile, column] = threshold << TILE_BITS | donor
            heights[tile, donor] -= 1 - heights[tile, column]
            if heights[tile, donor] < 1:
                waiting[short - 1] = donor
                tall += 1
            else:
                short -= 1
