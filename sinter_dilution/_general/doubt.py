"""How far to trust a search: its gap, less its surprise.

A gap cannot show a rival that was never met. What does is the *surprise*: the sum of the beliefs
against the variables that the correction holds. Message passing thought those absent, so it was
misled somewhere, and a lighter correction may have been missed.
"""

import math

import numpy as np

from sinter_dilution._general.basis.cycles import COUNT, LABEL, PRICE, variables_of
from sinter_dilution._general.basis.dilution import Searcher
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.windows.windows import list_flips
from sinter_dilution._graph.wiring import NAT, table_of
from sinter_dilution._ladder import NO_ZONE
from sinter_dilution._ladder.pool import CLASSES, gap_of, has_correction
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record

#: A search meets rivals only so far, so a gap of more nats than this is no more reason for trust.
TRUSTED_GAP = 11.0
#: A member that finds a class speaks for it by this many nats, beside the gap.
VOTE = 1.3
#: How much `calibrated` shrinks a gap: for each nat of it, for each nat and share of detectors that
#: fired, and for each nat of surprise. They are fitted to mistakes on graphs and hypergraphs.
MISSED = 0.025
MISSED_PER_DENSITY = 0.14
MISSED_PER_SURPRISE = 0.8


class Yardstick(Record):
    """What doubt is measured with."""

    stretches: np.ndarray  # The stretch of each variable.
    zones: np.ndarray  # The zone of each stretch, as in `Doubts`.
    has_classes: np.ndarray  # Whether any observable depends on each zone.
    matters: np.ndarray  # Whether a class, or the answer itself, depends on each variable.
    nats: float  # The nats in one unit of belief.
    cheap: int  # The true weight under which a flip is cheap.


@step
def calibrated(gap: float, density: float, surprise: float) -> float:
    """Shrinks a gap by what searches are seen to miss, which is more for a distant rival.

    Args:
        density: The share of detectors that fired.
        surprise: The shot's surprise, over the number of members that agree.
    """
    distant = min((MISSED + MISSED_PER_DENSITY * density) * abs(gap), 1.0)
    return max(gap, 0.0) / (1 + distant + MISSED_PER_SURPRISE * surprise)


@inlined
def belief_against(
    yardstick: Yardstick, searcher: Searcher, beliefs: np.ndarray, lane: int, flip: int
) -> float:
    return (
        max(beliefs[flip - searcher.window.first, lane], 0)
        * yardstick.matters[flip]
        * yardstick.nats
    )


@inlined
def _is_costly(yardstick: Yardstick, searcher: Searcher, shot: int, flip: int) -> bool:
    """Cheap flips add nothing to a correction's length, or their number would hide its surprise."""
    return bool(table_of(searcher.pool.tables, shot)[flip] >= yardstick.cheap)


@step
def surprise_of(
    yardstick: Yardstick, searcher: Searcher, beliefs: np.ndarray, lane: int, shot: int
) -> float:
    total = count = 0.0
    for flip in list_flips(searcher.window, searcher.pool, shot, searcher.lists[1]):
        total += belief_against(yardstick, searcher, beliefs, lane, flip)
        count += _is_costly(yardstick, searcher, shot, flip)
    return per_root(total, count)


@inlined
def per_root(total: float, flips: float) -> float:
    """A long correction has some surprise by chance, which varies as the root of its length."""
    return total / math.sqrt(max(flips, 1))


@step
def locate_doubts(
    yardstick: Yardstick,
    searcher: Searcher,
    beliefs: np.ndarray,
    lane: int,
    shot: int,
    gaps: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Notes in each zone its cheapest logical cycle, and the two arguments of `per_root`."""
    cycles = searcher.cycles
    for flip in list_flips(searcher.window, searcher.pool, shot, searcher.lists[1]):
        zone = yardstick.zones[yardstick.stretches[flip]]
        if zone != NO_ZONE:
            totals[2 * zone] += belief_against(yardstick, searcher, beliefs, lane, flip)
            totals[2 * zone + 1] += _is_costly(yardstick, searcher, shot, flip)
    for cycle in range(cycles.sizes[COUNT]):
        if cycles.cycles[cycle, LABEL]:
            first, last = len(yardstick.stretches), 0
            for variable in variables_of(cycles, cycle):
                first, last = min(first, variable), max(last, variable)
            # A string that ends at the window's open end is no logical string.
            zone = yardstick.zones[yardstick.stretches[(first + last) >> 1]]
            if zone != NO_ZONE and last < searcher.window.inner:
                gaps[zone] = min(gaps[zone], cycles.cycles[cycle, PRICE] / NAT)


@inlined
def is_sure(effort: Effort, gap: float, surprise: float, votes: int) -> bool:
    """The one rule for doubt: the gap, for each member that agrees, less the surprise."""
    support = votes * (min(max(gap, 0.0), TRUSTED_GAP) + VOTE)
    return (
        support - effort.surprise * surprise >= effort.evidence and max(gap, 0.0) >= effort.stop_gap
    )


@step
def is_settled(
    yardstick: Yardstick, searcher: Searcher, effort: Effort, zone: int, shot: int, surprise: float
) -> bool:
    """Whether a shot needs no further member."""
    pool = searcher.pool
    if not has_correction(pool, shot):
        return True
    if yardstick.has_classes[zone]:
        return pool.idle[shot] >= effort.stall or is_sure(
            effort, gap_of(pool, shot) / NAT, surprise, pool.votes[CLASSES * shot]
        )
    # With no classes there is no gap, and each member that finds nothing lighter is a vote. Descent
    # has tried both sides of a single cycle.
    has_waited = pool.idle[shot] > effort.patience or searcher.cycles.sizes[COUNT] <= 1
    return has_waited and is_sure(effort, math.inf, surprise, pool.idle[shot])


@step
def gap_among(energies: np.ndarray, chosen: int) -> float:
    """The log of the odds of one class against all the others."""
    least = math.inf
    for k in range(len(energies)):
        least = min(least, energies[k]) if k != chosen else least
    odds = 0.0
    for k in range(len(energies)):
        odds += math.exp(least - energies[k]) if k != chosen and energies[k] < math.inf else 0.0
    return least - energies[chosen] - math.log(odds) if odds else math.inf


@step
def gap_along(gaps: np.ndarray, parts: np.ndarray) -> float:
    """A shot's gap from those of its zones. A rival that neighbours both see counts once."""
    least, odds = math.inf, 0.0
    for gap in gaps:
        least = min(least, gap)
    for zone in range(len(gaps) if least < math.inf else 0):
        before, after = max(zone - 1, 0), min(zone + 1, len(gaps) - 1)
        is_hidden = before < zone and parts[before] == parts[zone] and gaps[before] <= gaps[zone]
        is_hidden |= parts[after] == parts[zone] and gaps[after] < gaps[zone]
        odds += 0.0 if is_hidden else math.exp(least - gaps[zone])
    return max(least - math.log(odds), 0.0) if odds else math.inf
