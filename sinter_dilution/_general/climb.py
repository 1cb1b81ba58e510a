"""The way of a shot through any model that is no planar lattice. Start at `climb_general`."""

import math

import numpy as np

from sinter_dilution._general.doubt import calibrated, gap_along, is_sure
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.members import Ensemble, settle, survey, surveyed_surprise
from sinter_dilution._general.schedule import RANGES, SLIDING, ZONES, Schedule
from sinter_dilution._ladder import (
    CLASSES,
    PAIRED,
    SEEN,
    SETTLED,
    Batch,
    Doubts,
    Pool,
    clear,
    has_correction,
    list_events,
)
from sinter_dilution._lanes.bits import (
    any_between,
    copy,
    count_up,
    fill,
    toggle_all,
)
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record

#: A lower bound on a gap is reported as it is from this many nats on.
SURE_GAP = 12.0


class General(Record):
    """One thread's way through a graph."""

    batch: Batch
    pool: Pool
    doubts: Doubts
    pair: Call  # The first rung, or nothing.
    bound: Call  # It gives a searched shot the gaps that chains allow, or is nothing.
    schedule: Schedule
    ensemble: Ensemble
    effort: Effort
    gap_effort: Effort  # The settings of the wider search that a gap needs.
    whole_effort: Effort  # The settings of a last search for a rival, if that one meets none.
    places: np.ndarray  # The layout's number for each of the user's detectors.
    wanted: np.ndarray  # The bit set of the user's detectors whose events must be explained.
    finds_gaps: bool
    gap_limit: float  # Only shots with a smaller gap get the wider search.
    polishes: int  # Whether corrections must be light, and not only of the right class.
    # The rest is working memory.
    left: np.ndarray  # Bit sets of the events that each shot's correction leaves unexplained.
    listed: np.ndarray
    saved: np.ndarray
    events: np.ndarray


@kernel
def climb_general(ladder: General, count: int, _: int) -> int:
    shots = _pair(ladder, count)
    _slide(ladder, shots)
    _settle(ladder, shots)
    for shot in range(count):
        ladder.batch.labels[shot] = ladder.pool.labels[CLASSES * shot]
    for shot in shots:
        for k in range(ladder.schedule.sizes[RANGES]):
            ladder.batch.explained[shot] &= not _has_events(
                ladder, shot, ladder.schedule.explained[k]
            )
        _count_sweeps(ladder, shot)
    if ladder.finds_gaps:
        _find_gaps(ladder, shots)
        for shot in range(count):
            ladder.batch.gaps[shot] = _gap(ladder, shot)
    if ladder.polishes:
        _polish(ladder, shots)
    return 0


@kernel
def screen_general(ladder: General, count: int, _: int) -> int:
    """Leaves a shot unexplained unless pairing settles it, and with no gap unless that is large."""
    batch, shots = ladder.batch, _pair(ladder, count)
    for shot in range(count):
        batch.labels[shot] = ladder.pool.labels[CLASSES * shot]
        batch.gaps[shot] = _gap(ladder, shot) if ladder.finds_gaps else 0.0
    for shot in shots:
        batch.gaps[shot], batch.explained[shot] = math.nan, _is_paired(ladder, shot)
    return 0


@step
def _pair(ladder: General, count: int) -> np.ndarray:
    """Pairs sparse shots locally, and lists those that need more."""
    batch, pool, shots = ladder.batch, ladder.pool, count_up(ladder.doubts.shots[:count])
    for shot in shots:
        clear(pool, shot)
        batch.members[shot] = batch.stages[shot] = batch.sweeps[shot] = 0
        batch.explained[shot] = True
    settled = call(ladder.pair, count, 0)
    shots = count_up(shots) if ladder.polishes else shots[: count - settled]
    for shot in shots:
        fill(ladder.left[shot], 0)
        if not has_correction(pool, shot):
            _start_from_nothing(ladder, shot)
    return shots


@inlined
def _has_events(ladder: General, shot: int, detectors: np.ndarray) -> bool:
    """Whether a shot's correction leaves an event in a range of detectors."""
    return any_between(ladder.left[shot], detectors[0], detectors[1])


@inlined
def _gap(ladder: General, shot: int) -> float:
    return gap_along(
        ladder.doubts.gaps[shot][: ladder.schedule.sizes[ZONES]], ladder.schedule.parts
    )


@inlined
def _is_paired(ladder: General, shot: int) -> bool:
    found = True
    for state in ladder.doubts.states[shot]:
        found &= state == PAIRED
    return found


@step
def _start_from_nothing(ladder: General, shot: int) -> None:
    events = list_events(ladder.batch.syndromes[shot], ladder.wanted, ladder.places, ladder.events)
    toggle_all(ladder.left[shot], events)
    fill(ladder.pool.corrections[shot], 0)
    ladder.pool.labels[CLASSES * shot] = 0
    copy(ladder.schedule.first_states, ladder.doubts.states[shot])
    fill(ladder.doubts.gaps[shot], math.inf)
    fill(ladder.ensemble.surprises[shot], 0.0)


@step
def _slide(ladder: General, shots: np.ndarray) -> None:
    """One member slides along each long part, and notes the zones that it leaves in doubt."""
    doubts, ensemble, zones = ladder.doubts, ladder.ensemble, ladder.schedule.sizes[ZONES]
    for k in range(ladder.schedule.sizes[SLIDING]):
        count = 0
        for shot in shots:
            ladder.listed[count] = shot
            count += _has_events(ladder, shot, ladder.schedule.sliding[k])
        if count:
            survey(
                ensemble,
                ladder.schedule.windows,
                zones + k,
                ladder.effort,
                ladder.listed[:count],
                True,
            )
    for shot in shots if ladder.schedule.sizes[SLIDING] else shots[:0]:
        for zone in range(zones):
            if doubts.states[shot, zone] == SEEN and ensemble.yardstick.has_classes[zone]:
                surprise = surveyed_surprise(ensemble, shot, zone)
                gap = doubts.gaps[shot, zone]
                is_settled = gap >= ladder.effort.entropy_gap and is_sure(
                    ladder.effort, gap, surprise, 1
                )
                doubts.states[shot, zone] = SETTLED if is_settled else SEEN


@inlined
def _next_doubt(ladder: General, shot: int, zone: int) -> int:
    while zone < ladder.schedule.sizes[ZONES] and ladder.doubts.states[shot, zone] >= PAIRED:
        zone += 1
    return zone


@step
def _settle(ladder: General, shots: np.ndarray) -> None:
    """Takes each shot through its doubtful zones in order, with all that are in a zone like it."""
    places, kinds = ladder.ensemble.places, ladder.schedule.kinds
    for shot in shots:
        places[shot] = _next_doubt(ladder, shot, 0)
    for zone in range(ladder.schedule.sizes[ZONES]):
        count, is_due = 0, False
        for shot in shots:
            ladder.listed[count] = shot
            count += kinds[places[shot]] == kinds[zone]
            is_due |= places[shot] == zone
        if is_due:
            listed = ladder.listed[:count]
            settle(ladder.ensemble, ladder.schedule.windows, ladder.effort, listed, False)
            for shot in shots:
                if kinds[places[shot]] == kinds[zone]:
                    places[shot] = _next_doubt(ladder, shot, places[shot] + 1)


@step
def _count_sweeps(ladder: General, shot: int) -> None:
    effort, members = ladder.effort, ladder.batch.members[shot]
    short = min(members, effort.short_members)
    later = effort.sweeps * (short - 1) + effort.long_sweeps * (members - short)
    ladder.batch.sweeps[shot] = effort.first_sweeps + later if members else 0


@step
def _find_gaps(ladder: General, shots: np.ndarray) -> None:
    """Searches more widely for rivals. The corrections end as they were."""
    corrections, yardstick = ladder.pool.corrections, ladder.ensemble.yardstick
    for shot in shots:
        copy(corrections[shot], ladder.saved[shot])
        if not _is_paired(ladder, shot):
            for zone in range(ladder.schedule.sizes[ZONES]):
                ladder.doubts.gaps[shot, zone] = 0.0 if yardstick.has_classes[zone] else math.inf
            call(ladder.bound, shot, 0)
    for zone in range(ladder.schedule.sizes[ZONES]):
        if yardstick.has_classes[zone]:
            _weigh_rivals(ladder, zone, shots)
    for shot in shots:
        copy(ladder.saved[shot], corrections[shot])


@step
def _is_too_low(ladder: General, shot: int, zone: int) -> bool:
    return ladder.doubts.gaps[shot, zone] < SURE_GAP and _gap(ladder, shot) < ladder.gap_limit


@inlined
def _weigh_rivals(ladder: General, zone: int, shots: np.ndarray) -> None:
    """Each step raises a lower bound, so a request that stops early agrees with any other."""
    gaps, listed, count = ladder.doubts.gaps, ladder.listed, 0
    for shot in shots:
        listed[count], ladder.ensemble.places[shot] = shot, zone
        count += _is_too_low(ladder, shot, zone)
    windows, found, unmet = ladder.schedule.windows, ladder.ensemble.found_gaps, 0
    settle(ladder.ensemble, windows, ladder.gap_effort, listed[:count], True)
    for shot in listed[:count]:
        if found[shot] < math.inf:
            gaps[shot, zone] = max(gaps[shot, zone], found[shot])
            continue
        if gaps[shot, zone]:
            # The allowance is for rivals that correlations favour, and the search has met none.
            whole = calibrated(gaps[shot, zone] + ladder.schedule.allowances[zone], 0.0, 0.0)
            gaps[shot, zone] = max(gaps[shot, zone], whole)
        listed[unmet] = shot
        unmet += _is_too_low(ladder, shot, zone)
    settle(ladder.ensemble, windows, ladder.whole_effort, listed[:unmet], True)
    for shot in listed[:unmet]:
        gaps[shot, zone] = max(gaps[shot, zone], found[shot])


@step
def _polish(ladder: General, shots: np.ndarray) -> None:
    """A local correction has the right class, but need not be the lightest in it."""
    for zone in range(ladder.schedule.sizes[ZONES]):
        count = 0
        for shot in shots:
            ladder.listed[count] = shot
            count += ladder.doubts.states[shot, zone] == PAIRED and not ladder.doubts.proved[shot]
        if count:
            survey(
                ladder.ensemble,
                ladder.schedule.windows,
                zone,
                ladder.effort,
                ladder.listed[:count],
                False,
            )
