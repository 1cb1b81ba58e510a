"""From a block's beliefs to a light correction and its closest rival, for each shot."""

from typing import Any

import numpy as np

from sinter_dilution._basis import elimination, forest
from sinter_dilution._basis.cycles import (
    COUNT,
    END,
    LABEL,
    LIVE,
    PRICE,
    START,
    Cycles,
    build_cycles,
    cheapest_logical,
    descend,
    pivot,
)
from sinter_dilution._basis.ranking import (
    Ranking,
    build_ranking,
    in_order,
    list_band,
    list_first_band,
)
from sinter_dilution._lanes.bits import fill, set_bits, toggle_all
from sinter_dilution._lanes.jit import kernel, one_of, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import LARGEST
from sinter_dilution._model.units import TYPICAL_UNITS
from sinter_dilution._model.wiring import Wiring, table_of
from sinter_dilution._synthesis.pool import CLASSES, EMPTY, Pool, label_of, merge

#: Beliefs below this all count as equally sure of a flip.
SUREST = -2 * TYPICAL_UNITS

_start = one_of(forest.start, elimination.start)
_grow = one_of(forest.grow, elimination.grow)
_finish = one_of(forest.finish, elimination.finish)


class Reach(Record):
    """How much of the graph a search keeps, and how far it looks.

    Once the syndrome can be solved, variables are kept while their beliefs are under `belief`, up
    to `least` + `per_event` × (detection events) of them.
    """

    belief: int
    least: int
    per_event: int
    rivals: int  # in true weight: a class that is heavier by more is not improved


class _Work(Record):
    basis: Any  # a forest or an elimination
    cycles: Cycles
    ranking: Ranking
    events: np.ndarray


def _build_work(edges: bool, variables: int, detectors: int) -> _Work:
    basis = (forest.build_forest if edges else elimination.build_elimination)(variables, detectors)
    events = np.zeros(detectors, np.int32)
    return _Work(basis, build_cycles(variables), build_ranking(variables), events)


class Basis:
    """Searches one graph.

    Args:
        zones: Each variable's part of the graph, if doubts are to be located.
    """

    def __init__(self, wiring: Wiring, zones: np.ndarray, scratch: Scratch) -> None:
        self._wiring, self._zones, self._scratch = wiring, zones, scratch
        edges = len(wiring.ends) == wiring.num_variables
        self._sizes = edges, rounded(wiring.num_variables), rounded(wiring.num_detectors)

    def search(
        self,
        reach: Reach,
        beliefs: np.ndarray,
        syndromes: np.ndarray,
        tables: np.ndarray,
        shots: np.ndarray,
        pool: Pool,
        doubts: np.ndarray,
    ) -> None:
        """Merges what it finds for a block of shots into their pool.

        Args:
            doubts: For each shot and zone, the price of the cheapest change of class so far. If
                there are zones, this is kept up to date and no rival is followed.
        """
        work = self._scratch.get(_build_work, *self._sizes)
        wiring, zones = self._wiring, self._zones
        _search(wiring, reach, work, beliefs, syndromes, tables, shots, pool, zones, doubts)


@step
def _dilute(
    wiring: Wiring, reach: Reach, work: _Work, beliefs: np.ndarray, lane: int, events: np.ndarray
) -> int:
    """Chooses a lane's basis, and solves its syndrome on it as far as that can be done.

    Returns:
        The belief up to which variables were kept.
    """
    cycles, high = work.cycles, reach.belief
    fill(cycles.sizes, 0)
    fill(cycles.correction, 0)
    _start(work.basis, events)
    wanted = reach.least + reach.per_event * len(events)
    while not _grow(work.basis, wiring, cycles, in_order(work.ranking, lane), wanted):
        if high > LARGEST:
            break
        list_band(work.ranking, beliefs, lane, high, 2 * high)
        high *= 2
    _finish(work.basis, wiring, cycles, events)
    if cycles.sizes[LIVE] >= wanted or high > reach.belief:
        return beliefs[cycles.live[cycles.sizes[LIVE] - 1], lane]
    return high


@step
def _locate_doubts(cycles: Cycles, zones: np.ndarray, doubts: np.ndarray) -> None:
    for cycle in range(cycles.sizes[COUNT]):
        entry = cycles.cycles[cycle]
        if entry[LABEL]:
            first, last = len(zones), 0
            for variable in cycles.items[entry[START] : entry[END]]:
                first, last = min(first, variable), max(last, variable)
            zone = zones[(first + last) >> 1]
            doubts[zone] = min(doubts[zone], entry[PRICE])


@step
def _submit(wiring: Wiring, table: np.ndarray, work: _Work, pool: Pool, shot: int, reach: int) -> None:
    merge(wiring, table, pool, shot, work.cycles.correction, False, reach)
    if len(wiring.partners.values):
        merge(wiring, table, pool, shot, work.cycles.correction, True, reach)


@step
def _follow_rival(
    wiring: Wiring, table: np.ndarray, work: _Work, pool: Pool, shot: int, reach: int
) -> None:
    """Flips the cheapest cycle that changes the class, and descends within the new class."""
    cycles, cycle = work.cycles, cheapest_logical(work.cycles)
    if cycle < 0:
        return
    entry = cycles.cycles[cycle]
    if entry[PRICE] >= reach:
        pool.horizons[shot] = min(pool.horizons[shot], entry[PRICE])
        return
    toggle_all(cycles.correction, cycles.items[entry[START] : entry[END]])
    pivot(cycles, cycle)
    descend(wiring, table, cycles, pool.covers, True)
    _submit(wiring, table, work, pool, shot, reach)


@step
def _vote(pool: Pool, shot: int, label: int) -> None:
    for slot in range(CLASSES * shot, CLASSES * shot + CLASSES):
        pool.votes[slot] += pool.weights[slot] != EMPTY and pool.labels[slot] == label


@kernel
def _search(
    wiring: Wiring,
    reach: Reach,
    work: _Work,
    beliefs: np.ndarray,
    syndromes: np.ndarray,
    tables: np.ndarray,
    shots: np.ndarray,
    pool: Pool,
    zones: np.ndarray,
    doubts: np.ndarray,
) -> None:
    beliefs = beliefs[: len(wiring.labels)]
    list_first_band(work.ranking, beliefs, len(shots), SUREST, reach.belief)
    for lane in range(len(shots)):
        shot = shots[lane]
        table, events = table_of(tables, shot), set_bits(syndromes[shot], work.events)
        pool.searched[shot] = _dilute(wiring, reach, work, beliefs, lane, events)
        descend(wiring, table, work.cycles, pool.covers, False)
        label = label_of(wiring, work.cycles.correction)
        _submit(wiring, table, work, pool, shot, reach.rivals)
        if len(zones):
            _locate_doubts(work.cycles, zones, doubts[shot])
        else:
            _follow_rival(wiring, table, work, pool, shot, reach.rivals)
        _vote(pool, shot, label)
