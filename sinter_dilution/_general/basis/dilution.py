"""Chooses one shot's basis: by a forest if the variables are edges, and by elimination if not."""

import math
from typing import Any

import numpy as np

from sinter_dilution._candidates.pool import Pool
from sinter_dilution._general.basis import elimination, forest
from sinter_dilution._general.basis.cycles import LIVE, Cycles, build_cycles
from sinter_dilution._general.basis.effort import Reach
from sinter_dilution._general.basis.ranking import (
    Ranking,
    build_ranking,
    in_order,
    list_band,
    list_first_band,
)
from sinter_dilution._lanes.bits import copy, fill, get, set_bits
from sinter_dilution._lanes.jit import inlined, one_of, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import LARGEST
from sinter_dilution._model.units import TYPICAL_UNITS
from sinter_dilution._model.wiring import Wiring

#: Beliefs below this all count as equally sure of a flip.
SUREST = -2 * TYPICAL_UNITS

_start = one_of(forest.start, elimination.start)
_grow = one_of(forest.grow, elimination.grow)
_finish = one_of(forest.finish, elimination.finish)


class Work(Record):
    basis: Any  # a forest or an elimination
    cycles: Cycles
    ranking: Ranking
    listed: np.ndarray


class Searcher(Record):
    """What the search needs for one pool. Lane k of a block's beliefs belongs to its shot k."""

    wiring: Wiring
    has_classes: int
    work: Work
    syndromes: np.ndarray
    tables: np.ndarray
    pool: Pool
    findings: np.ndarray  # what a search notes about each shot
    #: Each variable's part of the graph, to locate doubts and follow no rival. Or it is empty.
    zones: np.ndarray
    #: (shots, zones). It gets the nats that descent gained in each zone, and infinity where a
    #: rival is close.
    doubts: np.ndarray


def build_work(edges: bool, variables: int, detectors: int) -> Work:
    basis = (forest.build_forest if edges else elimination.build_elimination)(variables, detectors)
    listed = np.zeros(max(variables, detectors) + 1, np.int32)
    return Work(basis, build_cycles(variables), build_ranking(variables), listed)


@inlined
def _threshold(reach: Reach) -> int:
    """The end of the first band of beliefs."""
    return int((reach.belief if reach.belief < math.inf else 2.0) * TYPICAL_UNITS)


@step
def rank_block(wiring: Wiring, reach: Reach, work: Work, beliefs: np.ndarray, lanes: int) -> None:
    list_first_band(work.ranking, beliefs, len(wiring.labels), lanes, SUREST, _threshold(reach))


@step
def dilute(
    wiring: Wiring, reach: Reach, work: Work, beliefs: np.ndarray, lane: int, syndrome: np.ndarray
) -> None:
    """Chooses a lane's basis, and solves its syndrome on it as far as that can be done."""
    cycles, high, events = work.cycles, _threshold(reach), set_bits(syndrome, work.listed)
    fill(cycles.sizes, 0)
    fill(cycles.correction, 0)
    _start(work.basis, wiring, events)
    wanted = reach.least + reach.per_event * len(events)
    while True:
        solved = _grow(work.basis, wiring, cycles, in_order(work.ranking, lane), wanted)
        if (solved and (reach.belief < math.inf or cycles.sizes[LIVE] >= wanted)) or high > LARGEST:
            break
        list_band(work.ranking, beliefs[: len(wiring.labels)], lane, high, 2 * high)
        high *= 2
    _finish(work.basis, wiring, cycles)


@step
def dilute_around(wiring: Wiring, work: Work, order: np.ndarray, held: np.ndarray) -> None:
    """Chooses a basis that starts with a given correction, and goes on in a given order."""
    cycles, held = work.cycles, held[: len(wiring.labelled)]
    fill(cycles.sizes, 0)
    _start(work.basis, wiring, work.listed[:0])
    count = len(set_bits(held, work.listed))
    for variable in order:
        work.listed[count] = variable
        count += 1 - get(held, variable)
    _grow(work.basis, wiring, cycles, work.listed[:count], count)
    _finish(work.basis, wiring, cycles)
    copy(held, cycles.correction)
