"""Lays a graph out for one shot, so that its checks fill the lanes.

Checks that share no variable can be updated together, in any order that keeps those that do share
one as they were. Up to one check per lane make a *group*, which `minsum.py` updates as it does one
check of a block. Each variable of each check has its own *slot* for the belief. Before a group's
turn, *moves* bring each belief there from the slot where it was last updated.
"""

import numpy as np

from sinter_dilution._lanes.jit import kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.remembering import remembered
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._model.sparse import Rows, indices, row, starts

#: A move fills this many neighbouring slots, which are one int32.
WIDTH = 4


class Groups(Record):
    """Slots are numbered after the variables, which are padded to whole rows of lanes.

    The last of that padding is the source for slots that have no variable.
    """

    seats: np.ndarray  # For each check, its group times the lanes, plus its lane.
    rows: Rows  # The rows of slots of each group.
    #: For each group in turn and then back to the variables: a target int32 and its sources, over
    #: and over. The lists of a backward sweep follow those of a forward one.
    moves: Rows


@remembered
def build_groups(variables: Rows, count: int) -> Groups:
    """`variables` lists those of each check, of which there are `count` in all."""
    degrees, size = np.diff(variables.starts), count // LANES + 1
    depths = np.zeros(len(degrees), np.int32)
    _find_depths(variables, np.zeros(count, np.int32), depths)
    order = np.lexsort((-degrees, depths))
    widths = np.bincount(depths)
    gaps = LANES * starts(-(-widths // LANES)) - starts(widths)
    seats = np.empty(len(order), np.int64)
    seats[order] = np.arange(len(order)) + gaps[depths[order]]
    heights = starts(degrees[order][seats[order] % LANES == 0])
    groups = len(heights) - 1

    # The entries of each variable, in the order of its checks.
    entries = np.argsort(variables.values, kind="stable")
    owners, checks = variables.values[entries], np.repeat(np.arange(len(order)), degrees)[entries]
    group, lane = np.divmod(seats[checks], LANES)
    slots = LANES * (size + heights[group] + entries - variables.starts[checks]) + lane
    forward = _moves(owners, slots, group, groups, LANES * size - 1)
    backward = _moves(owners[::-1], slots[::-1], groups - 1 - group[::-1], groups, LANES * size - 1)
    counts, moves = (np.concatenate(parts) for parts in zip(forward, backward, strict=True))
    rows = Rows(heights, indices(size + np.arange(heights[-1])))
    return Groups(indices(seats), rows, Rows(starts(counts), moves))


def _moves(
    owners: np.ndarray, slots: np.ndarray, turns: np.ndarray, groups: int, spare: int
) -> tuple[np.ndarray, np.ndarray]:
    """Takes each variable through its slots, and back. Returns the lists' lengths and entries."""
    first, last = np.diff(owners, prepend=-1) != 0, np.diff(owners, append=-1) != 0
    sources = np.concatenate([np.where(first, owners, np.roll(slots, 1)), slots[last]])
    targets = np.concatenate([slots, owners[last]])
    turns = np.concatenate([turns, np.full(last.sum(), groups)])
    keys, places = np.unique(turns << 32 | targets // WIDTH, return_inverse=True)
    moves = np.full((len(keys), 1 + WIDTH), spare, np.int32)
    moves[:, 0], moves[places, 1 + targets % WIDTH] = keys & 2**32 - 1, sources
    return (1 + WIDTH) * np.bincount(keys >> 32, minlength=groups + 1), moves.ravel()


@kernel
def _find_depths(variables: Rows, reached: np.ndarray, depths: np.ndarray) -> None:
    """A check is deeper than each earlier one that it shares a variable with."""
    for check in range(len(depths)):
        for variable in row(variables, check):
            depths[check] = max(depths[check], reached[variable])
        for variable in row(variables, check):
            reached[variable] = depths[check] + 1
