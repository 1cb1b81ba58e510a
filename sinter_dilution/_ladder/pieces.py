"""Two corrections of one syndrome differ by *pieces*, each of which can be taken or left alone.

A piece is a connected part of the difference: cycles, and strings that end on the boundary.
"""

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, row

#: A change is split into connected pieces, or into pieces that no joint couples, or kept whole.
APART, COUPLED, WHOLE = range(3)


class Pieces(Record):
    """Working memory. The variables of a change are numbered from 1, so that 0 means none."""

    found: np.ndarray
    leaders: np.ndarray  # A union-find forest of the variables.
    following: np.ndarray  # A ring through the variables of each piece.
    owners: np.ndarray  # The variable that first met each detector, and 0 between uses.
    places: np.ndarray  # The number of each variable of the graph, and 0 between uses.
    variables: Rows  # The result, which lists the variables of each piece.
    labels: np.ndarray


def build_pieces(variables: int, detectors: int) -> Pieces:
    found, leaders, following, places, starts, values = np.zeros((6, variables + 2), np.int32)
    owners, labels = np.zeros(detectors + 1, np.int32), np.zeros(variables, np.int64)
    return Pieces(found, leaders, following, owners, places, Rows(starts, values), labels)


@inlined
def leader(leaders: np.ndarray, node: int) -> int:
    while leaders[node] != node:
        leaders[node] = leaders[leaders[node]]
        node = leaders[node]
    return node


@inlined
def _join(pieces: Pieces, earlier: int, own: int) -> None:
    """Joins a piece to that of `own`, which is the last variable so far and its leader."""
    other = leader(pieces.leaders, earlier)
    pieces.leaders[other] = own
    pieces.following[other], pieces.following[own] = pieces.following[own], pieces.following[other]


@step
def split(wiring: Wiring, change: np.ndarray, joining: int, pieces: Pieces) -> int:
    """Splits a change into pieces, and returns their number."""
    count = 0
    for variable in change:
        count += 1
        pieces.found[count], pieces.places[variable] = variable, count
        pieces.leaders[count] = pieces.following[count] = count
        for detector in row(wiring.detectors, variable):
            # Each detector is met an even number of times, so this leaves it zero again.
            earlier = pieces.owners[detector]
            pieces.owners[detector] = 0 if earlier else count
            _join(pieces, earlier if earlier else count, count)
        if joining == WHOLE:
            _join(pieces, 1, count)
        elif joining == COUPLED:
            for partner in row(wiring.partners, variable):
                if pieces.places[partner]:
                    _join(pieces, pieces.places[partner], count)
    for variable in change:
        pieces.places[variable] = 0
    return _list_pieces(wiring, pieces, count)


@inlined
def _list_pieces(wiring: Wiring, pieces: Pieces, count: int) -> int:
    made = length = 0
    for first in range(1, count + 1):
        if pieces.leaders[first] == first:
            label, place = 0, first
            while True:
                pieces.variables.values[length] = pieces.found[place]
                label ^= wiring.labels[pieces.found[place]]
                length += 1
                place = pieces.following[place]
                if place == first:
                    break
            pieces.labels[made] = label
            made += 1
            pieces.variables.starts[made] = length
    return made
