"""From a block's beliefs to a light correction and its closest rival, for each shot."""

import math

import numpy as np

from sinter_dilution._candidates.pool import CLASSES, EMPTY, Pool, label_of, merge
from sinter_dilution._general.basis.cycles import (
    COUNT,
    END,
    GAINED,
    LABEL,
    LIVE,
    PRICE,
    START,
    Cycles,
    cheapest_logical,
    descend,
    pivot,
)
from sinter_dilution._general.basis.dilution import Searcher, Work, dilute, rank_block
from sinter_dilution._general.basis.effort import (
    CYCLES,
    EVENTS,
    GAIN,
    LENGTH,
    STRAINED,
    Doubt,
    Reach,
    is_close,
)
from sinter_dilution._lanes.bits import count_bits, get, toggle_all
from sinter_dilution._lanes.jit import step
from sinter_dilution._model.units import TYPICAL_UNITS
from sinter_dilution._model.wiring import NAT, Wiring, table_of

#: A logical cycle's price overrates the gap by about this many nats, until its class is improved.
OVERRATED = 2.0
#: A shot is strained if at most this share of detectors fire, and its correction needs this belief.
FEW_EVENTS = 0.04
UNLIKELY = 7 * TYPICAL_UNITS // 8
#: It needs one such variable for this many detectors along a side of the graph, taken as a cube.
WIDTHS_PER_UNLIKELY = 5.5


@step
def _submit(
    wiring: Wiring, table: np.ndarray, work: Work, pool: Pool, shot: int, reach: int
) -> None:
    """Pieces are tried one by one, and then together with those that they are coupled to."""
    coupled = len(wiring.partners.values) > 0
    if coupled and pool.votes[CLASSES * shot] + pool.votes[CLASSES * shot + 1]:
        merge(wiring, table, pool, shot, work.cycles.correction, False, reach)
    merge(wiring, table, pool, shot, work.cycles.correction, coupled, reach)


@step
def _follow_rival(
    wiring: Wiring, table: np.ndarray, work: Work, pool: Pool, shot: int, reach: int
) -> int:
    """Flips the cheapest cycle that changes the class, and descends within the new class.

    Returns:
        That cycle's length, or 0 if none is within reach.
    """
    cycles, cycle = work.cycles, cheapest_logical(work.cycles)
    if cycle < 0 or cycles.cycles[cycle, PRICE] >= reach:
        return 0
    variables = cycles.items[cycles.cycles[cycle, START] : cycles.cycles[cycle, END]]
    toggle_all(cycles.correction, variables)
    pivot(cycles, cycle)
    descend(wiring, table, cycles, pool.covers, True)
    _submit(wiring, table, work, pool, shot, reach)
    return len(variables)


@step
def _unlikeliest(
    wiring: Wiring, cycles: Cycles, beliefs: np.ndarray, lane: int, syndrome: np.ndarray
) -> int:
    """A variable of a sparse shot's correction that the beliefs were against, or −1.

    Among many events it takes several, since a few are common and far short of a logical string.
    """
    width, events = math.exp(math.log(wiring.num_detectors + 1) / 3), count_bits(syndrome)
    needed = width / WIDTHS_PER_UNLIKELY if events > width else 1.0
    if events <= FEW_EVENTS * wiring.num_detectors + 2:
        for turn in range(cycles.sizes[LIVE] - 1, -1, -1):
            variable = cycles.live[turn]
            if beliefs[variable, lane] < UNLIKELY:
                break
            needed -= get(cycles.correction, variable)
            if needed < 0.5 and get(cycles.correction, variable):
                return variable
    return -1


@step
def _locate_doubts(doubt: Doubt, cycles: Cycles, zones: np.ndarray, doubts: np.ndarray) -> None:
    for cycle in range(cycles.sizes[COUNT]):
        entry = cycles.cycles[cycle]
        gap, length = entry[PRICE] - int(OVERRATED * NAT), entry[END] - entry[START]
        close = entry[LABEL] != 0 and is_close(doubt, gap, 1, length)
        if close or entry[GAINED]:
            first, last = len(zones), 0
            for variable in cycles.items[entry[START] : entry[END]]:
                first, last = min(first, variable), max(last, variable)
            doubts[zones[(first + last) >> 1]] += np.inf if close else entry[GAINED] / NAT


@step
def search(
    searcher: Searcher, reach: Reach, doubt: Doubt, beliefs: np.ndarray, shots: np.ndarray
) -> None:
    """Merges a light correction of each shot into the pool, and then its closest rival."""
    wiring, work, pool, syndromes = (
        searcher.wiring,
        searcher.work,
        searcher.pool,
        searcher.syndromes,
    )
    zones, doubts = searcher.zones, searcher.doubts
    rank_block(wiring, reach, work, beliefs, len(shots))
    rivals = int(min(reach.rivals * NAT, float(EMPTY // 4)))
    for lane in range(len(shots)):
        shot = shots[lane]
        table, found = table_of(searcher.tables, shot), searcher.findings[shot]
        dilute(wiring, reach, work, beliefs, lane, syndromes[shot])
        found[GAIN] = -descend(wiring, table, work.cycles, pool.covers, False)
        found[CYCLES], label = work.cycles.sizes[COUNT], label_of(wiring, work.cycles.correction)
        strained = _unlikeliest(wiring, work.cycles, beliefs, lane, syndromes[shot])
        found[STRAINED] = strained >= 0
        found[EVENTS] = count_bits(syndromes[shot]) * (len(wiring.ends) < len(wiring.labels))
        _submit(wiring, table, work, pool, shot, rivals)
        if len(zones):
            if strained >= 0:
                doubts[shot, zones[strained]] = np.inf
            _locate_doubts(doubt, work.cycles, zones, doubts[shot])
        else:
            length = _follow_rival(wiring, table, work, pool, shot, rivals)
            found[LENGTH] = max(found[LENGTH], length)
        for slot in range(CLASSES * shot, CLASSES * shot + CLASSES):
            pool.votes[slot] += pool.weights[slot] != EMPTY and pool.labels[slot] == label
