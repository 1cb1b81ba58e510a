"""Runs members: each is min-sum, then a basis and descent, and then synthesis.

Each shot is in one window at a time. The shots of one call may be in different windows that are
alike, as those of a memory's rounds are, and so they fill the lanes of a block together.
"""

import numpy as np

from sinter_dilution._general.basis import Searcher, find_energies, rank_block, search
from sinter_dilution._general.basis.dilution import events_of, has_few_cycles
from sinter_dilution._general.beliefs import Sweeper, find_beliefs
from sinter_dilution._general.catalogue import Catalogue, build_stack, offer_few_faults
from sinter_dilution._general.doubt import (
    Yardstick,
    calibrated,
    gap_among,
    is_settled,
    locate_doubts,
    per_root,
    surprise_of,
)
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.windows import enter, leave
from sinter_dilution._graph.wiring import weight_of_nats
from sinter_dilution._ladder import CLASSES, SEEN, SETTLED, Batch, Doubts
from sinter_dilution._ladder.pool import take_rival
from sinter_dilution._lanes.calls import Call, Series, call, item
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.vectors import LANES
from sinter_dilution._lanes.watch import Watch, spend

#: A block of min-sum costs about as much as this many runs of the kernel for one shot.
FEW = 6


class WindowTools(Record):
    """What a member needs in one window."""

    sweeper: Sweeper
    searcher: Searcher
    catalogue: Catalogue
    regions: Call  # It takes a shot and its lane, and says if regions have settled all its doubts.


class Ensemble(Record):
    batch: Batch
    doubts: Doubts
    yardstick: Yardstick
    watch: Watch
    #: The two arguments of `per_root`, as a survey notes them, as (shots, 2 · zones).
    surprises: np.ndarray
    places: (
        np.ndarray
    )  # The number of each shot's window, which the caller sets. A zone's is its own.
    # The rest is working memory, mostly one entry per shot.
    ran: np.ndarray  # The members that each shot has had in this window.
    is_open: np.ndarray  # Whether each shot needs more members.
    claims: np.ndarray  # Each shot's label before its members ran.
    surprise: np.ndarray  # Each shot's surprise after the last member that passed messages.
    found_gaps: np.ndarray
    queue: np.ndarray
    energies: np.ndarray
    stack: np.ndarray


def build_ensemble(batch: Batch, doubts: Doubts, yardstick: Yardstick) -> Ensemble:
    places, ran, is_open, claims, queue = np.zeros((5, len(doubts.shots)), np.int64)
    surprise, found_gaps = np.zeros((2, len(ran)))
    memory = (
        places,
        ran,
        is_open,
        claims,
        surprise,
        found_gaps,
        queue,
        np.zeros(CLASSES + 1),
        build_stack(),
    )
    return Ensemble(batch, doubts, yardstick, Watch.here(), np.tile(doubts.gaps, 2), *memory)


@inlined
def _tools(ensemble: Ensemble, windows: Series, shot: int) -> WindowTools:
    return item(windows, ensemble.places[shot])


@step
def _sweep_next(
    ensemble: Ensemble,
    windows: Series,
    effort: Effort,
    queue: np.ndarray,
    end: int,
    sweeps: int,
    by_distance: bool,
) -> tuple[np.ndarray, int, int]:
    """Sweeps for the last shots of a queue. Spare lanes get their members after the next.

    Returns:
        The beliefs, and the numbers of lanes and of shots.
    """
    tools = _tools(ensemble, windows, queue[0])
    lanes, ran, window = tools.sweeper.lanes, ensemble.ran, tools.searcher.window
    count = min(len(queue), LANES)
    each = LANES // count
    has_kernel = len(tools.sweeper.one_shot.addresses) > 0 and not by_distance
    if has_kernel and count * max(ran[queue[len(queue) - 1]], 1) <= FEW:
        count = each = 1
    used = 0
    for shot in queue[len(queue) - count :]:
        for member in range(ran[shot], min(ran[shot] + each, end)):
            lanes.shots[used], lanes.members[used] = shot, member
            lanes.firsts[used] = _tools(ensemble, windows, shot).searcher.window.first_detector
            used += 1
    spend(ensemble.watch, (window.end - window.first) * used // LANES)
    beliefs = find_beliefs(tools.sweeper, used, sweeps, by_distance)
    rank_block(tools.searcher, effort, beliefs, used)
    return beliefs, used, count


@step
def _enter(ensemble: Ensemble, windows: Series, shots: np.ndarray, keeps_all: bool) -> np.ndarray:
    """Keeps the shots that have anything in the window, or with `keeps_all` every shot."""
    count = 0
    for shot in shots:
        ensemble.ran[shot], ensemble.is_open[shot], shots[count] = 0, True, shot
        searcher = _tools(ensemble, windows, shot).searcher
        count += enter(searcher.window, searcher.pool, shot, searcher.syndromes[shot]) | keeps_all
    return shots[:count]


@step
def _leave(ensemble: Ensemble, windows: Series, shots: np.ndarray) -> None:
    for shot in shots:
        searcher = _tools(ensemble, windows, shot).searcher
        leave(searcher.window, searcher.pool, shot, searcher.syndromes[shot])


@step
def survey(
    ensemble: Ensemble, windows: Series, place: int, effort: Effort, shots: np.ndarray, notes: bool
) -> None:
    """Runs the first member alone in one window, and follows no rival. It `notes` zones' doubts."""
    for shot in shots:
        ensemble.places[shot] = place
    tools, batch = item(windows, place), ensemble.batch
    searcher, shots = tools.searcher, _enter(ensemble, windows, shots, False)
    queue = shots
    while len(queue):
        beliefs, _, count = _sweep_next(
            ensemble, windows, effort, queue, 1, effort.first_sweeps, False
        )
        for lane in range(count):
            shot = tools.sweeper.lanes.shots[lane]
            search(searcher, effort, beliefs, lane, shot, 0, False)
            if notes:
                batch.members[shot] = max(batch.members[shot], 1)
            if notes and not call(tools.regions, shot, lane if beliefs.shape[1] > 1 else -1):
                gaps, surprises = ensemble.doubts.gaps[shot], ensemble.surprises[shot]
                locate_doubts(ensemble.yardstick, searcher, beliefs, lane, shot, gaps, surprises)
        queue = queue[: len(queue) - count]
    _leave(ensemble, windows, shots)


@inlined
def surveyed_surprise(ensemble: Ensemble, shot: int, zone: int) -> float:
    return per_root(ensemble.surprises[shot, 2 * zone], ensemble.surprises[shot, 2 * zone + 1])


@inlined
def _take_likeliest(
    ensemble: Ensemble,
    searcher: Searcher,
    effort: Effort,
    beliefs: np.ndarray,
    lane: int,
    shot: int,
) -> float:
    """Moves a shot's correction into its likeliest class, and returns the gap."""
    energies, best = ensemble.energies, 0
    find_energies(searcher, effort, beliefs, lane, shot, energies)
    for slot in range(1, CLASSES):
        best = slot if energies[slot] < energies[best] else best
    if best:
        take_rival(searcher.pool, CLASSES * shot + best)
    return gap_among(energies, best)


@inlined
def _run_member(
    ensemble: Ensemble,
    searcher: Searcher,
    effort: Effort,
    beliefs: np.ndarray,
    lane: int,
    shot: int,
    by_distance: bool,
) -> None:
    """Takes one member from its beliefs on, and closes the shot if that leaves no doubt."""
    near, yardstick = weight_of_nats(effort.rival_gap), ensemble.yardstick
    search(searcher, effort, beliefs, lane, shot, near, by_distance)
    ensemble.ran[shot] += 1
    if not by_distance:
        ensemble.surprise[shot] = surprise_of(yardstick, searcher, beliefs, lane, shot)
    surprise = ensemble.surprise[shot]
    if ensemble.ran[shot] == effort.members or is_settled(
        yardstick, searcher, effort, ensemble.places[shot], shot, surprise
    ):
        ensemble.is_open[shot] = False
        gap = _take_likeliest(ensemble, searcher, effort, beliefs, lane, shot)
        ensemble.found_gaps[shot] = gap


@step
def _waiting(ensemble: Ensemble, shots: np.ndarray, end: int, out: np.ndarray) -> np.ndarray:
    count = 0
    for shot in shots:
        out[count] = shot
        count += ensemble.is_open[shot] & (ensemble.ran[shot] < end)
    return out[:count]


@step
def _add_members(
    ensemble: Ensemble,
    windows: Series,
    effort: Effort,
    shots: np.ndarray,
    end: int,
    sweeps: int,
    by_distance: bool,
) -> None:
    """Runs each shot's members up to number `end`, for as long as it is in doubt."""
    queue = _waiting(ensemble, shots, end, ensemble.queue)
    while len(queue):
        beliefs, lanes, count = _sweep_next(
            ensemble, windows, effort, queue, end, sweeps, by_distance
        )
        for lane in range(lanes):
            shot = _tools(ensemble, windows, queue[0]).sweeper.lanes.shots[lane]
            if ensemble.is_open[shot]:
                searcher = _tools(ensemble, windows, shot).searcher
                _run_member(ensemble, searcher, effort, beliefs, lane, shot, by_distance)
        last = queue[len(queue) - count :]
        queue = queue[: len(queue) - count + len(_waiting(ensemble, last, end, last))]


@step
def _density(searcher: Searcher, shot: int) -> float:
    """The share of the window's detectors that fired, not counting the two ends of one string."""
    window = searcher.window
    return max(len(events_of(searcher, shot)) - 2, 0) / (
        window.end_detector - window.first_detector
    )


@step
def _surprising(ensemble: Ensemble, effort: Effort, shots: np.ndarray) -> np.ndarray:
    count = 0
    for shot in shots:
        ensemble.queue[count] = shot
        count += ensemble.surprise[shot] >= effort.far_surprise
    return ensemble.queue[:count]


@inlined
def _calibrated_gap(ensemble: Ensemble, searcher: Searcher, shot: int) -> float:
    """The gap is 0 if the search found a likelier class. With few cycles, no rival is missed."""
    pool = searcher.pool
    surprise = ensemble.surprise[shot] / max(pool.votes[CLASSES * shot], 1)
    gap = max(ensemble.found_gaps[shot], 0.0)
    if not has_few_cycles(searcher.window):
        gap = calibrated(gap, _density(searcher, shot), surprise)
    return gap if pool.labels[CLASSES * shot] == ensemble.claims[shot] else 0.0


@step
def settle(
    ensemble: Ensemble, windows: Series, effort: Effort, shots: np.ndarray, weighs: bool
) -> None:
    """Adds members while each shot's zone is in doubt, and takes its likeliest class.

    Args:
        weighs: The shots have their predictions, and only their `found_gaps` are wanted.
    """
    doubts, ran, near = ensemble.doubts, ensemble.ran, weight_of_nats(effort.rival_gap)
    shots = _enter(ensemble, windows, shots, weighs)
    for shot in shots:
        tools, zone = _tools(ensemble, windows, shot), ensemble.places[shot]
        pool = tools.searcher.pool
        ensemble.claims[shot], ensemble.surprise[shot] = pool.labels[CLASSES * shot], 0.0
        spend(ensemble.watch, effort.lookups >> 10)
        offer_few_faults(tools.catalogue, tools.searcher, shot, ensemble.stack, near)
        if not weighs and doubts.states[shot, zone] == SEEN and effort.members > 1:
            ran[shot] = pool.votes[CLASSES * shot] = 1
            ensemble.surprise[shot] = surveyed_surprise(ensemble, shot, zone)
    most, short = effort.members, min(effort.members, effort.short_members)
    _add_members(ensemble, windows, effort, shots, 1, effort.first_sweeps, effort.by_distance > 0)
    surprising = _surprising(ensemble, effort, shots)
    _add_members(ensemble, windows, effort, surprising, min(most, 2), effort.sweeps, True)
    _add_members(ensemble, windows, effort, shots, short, effort.sweeps, False)
    _add_members(ensemble, windows, effort, shots, most, effort.long_sweeps, False)
    for shot in shots:
        if not weighs:
            doubts.states[shot, ensemble.places[shot]] = SETTLED
            ensemble.batch.members[shot] = max(ensemble.batch.members[shot], ran[shot])
        else:
            searcher = _tools(ensemble, windows, shot).searcher
            ensemble.found_gaps[shot] = _calibrated_gap(ensemble, searcher, shot)
    _leave(ensemble, windows, shots)
