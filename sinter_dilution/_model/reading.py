"""Reads shots into the syndromes that a graph must explain."""

import numpy as np

from sinter_dilution._lanes.bits import empty_sets, fill, lowest_bit, toggle, word_from
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.dependencies import Dependencies
from sinter_dilution._model.sparse import Matrix, Rows, indices, row, rows_of


class _Map(Record):
    places: np.ndarray  # each detector's place in a syndrome, or the spare one after them all
    spare: int
    dependencies: Rows  # those that each detector is in
    pivots: np.ndarray


class Reader:
    """Renumbers detectors, and finds the impossible shots.

    Args:
        places: Each detector's place among the graph's `count`, or −1 if the graph has left it out.
    """

    def __init__(self, places: np.ndarray, count: int, dependencies: Dependencies) -> None:
        places = indices(np.where(places < 0, count, places))
        within = rows_of(Matrix(dependencies.sets.T))
        self._map = _Map(places, count, within, places[dependencies.pivots])
        self._scratch = Scratch()

    def read(self, packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns bit sets, and whether each shot was possible. One that is not is made so."""
        syndromes = np.empty((len(packed), self._map.spare // 64 + 1), np.int64)
        possible = np.empty(len(packed), np.bool_)
        odd = self._scratch.get(empty_sets, 1, len(self._map.pivots))
        _read(self._map, packed, odd, syndromes, possible)
        return syndromes, possible


@inlined
def _add_events(
    mapping: _Map, events: int, first: int, odd: np.ndarray, syndrome: np.ndarray
) -> None:
    while events:
        detector = first + lowest_bit(events)
        events &= events - 1
        if detector < len(mapping.places):
            toggle(syndrome, mapping.places[detector])
            if len(mapping.pivots):
                for dependency in row(mapping.dependencies, detector):
                    toggle(odd, dependency)


@step
def _read_shot(mapping: _Map, shot: np.ndarray, odd: np.ndarray, syndrome: np.ndarray) -> bool:
    fill(syndrome, 0)
    for first in range(0, len(shot), 8):
        _add_events(mapping, word_from(shot, first), 8 * first, odd, syndrome)
    possible = True
    for word in range(len(odd)):
        while odd[word]:
            possible = False
            toggle(syndrome, mapping.pivots[64 * word + lowest_bit(odd[word])])
            odd[word] &= odd[word] - 1
    syndrome[mapping.spare >> 6] &= ~(1 << (mapping.spare & 63))
    return possible


@kernel
def _read(
    mapping: _Map, packed: np.ndarray, odd: np.ndarray, syndromes: np.ndarray, possible: np.ndarray
) -> None:
    for shot in range(len(packed)):
        possible[shot] = _read_shot(mapping, packed[shot], odd[0], syndromes[shot])
