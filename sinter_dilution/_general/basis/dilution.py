"""Chooses one shot's basis: by a forest if the variables are edges, and by elimination if not."""

import math
from typing import Any

import numpy as np

from sinter_dilution._general.basis import elimination, forest, sparse
from sinter_dilution._general.basis.cycles import (
    LIVE,
    LOGICAL,
    Cycles,
    build_cycles,
    take_correction,
)
from sinter_dilution._general.basis.ranking import (
    BUCKETS,
    VARIABLE_BITS,
    Ranking,
    build_ranking,
    in_order,
    list_band,
    list_first_band,
)
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.windows import Window
from sinter_dilution._general.windows.windows import list_flips
from sinter_dilution._graph.scaling import TYPICAL_UNITS
from sinter_dilution._ladder.pool import Pool
from sinter_dilution._lanes.bits import copy, fill, get, set_bits_between, toggle_all
from sinter_dilution._lanes.jit import inlined, one_of, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import LARGEST
from sinter_dilution._model import limits
from sinter_dilution._model.sparse import Rows

#: Beliefs below this all count as equally sure of a flip.
SUREST = -2 * TYPICAL_UNITS
#: A window has at most this many variables, which is what an entry of a ranking can name.
MOST_VARIABLES = 2**VARIABLE_BITS
#: The search keeps variables for this many more events than a shot has, so that a quiet one too
#: meets its rivals.
SPARE_EVENTS = 6
#: A window with about this many cycles or fewer keeps all of its variables, and tries every sum of
#: its cycles. They may be too long for beliefs to find, as under noise of only Ys.
FEW_CYCLES = 8
#: The search for a distant rival starts with this share of the variables, and twice that of edges.
RIVAL_SHARE = 0.25
#: It takes more until it has this many logical cycles, since the first few are seldom the cheapest.
RIVAL_CYCLES = 16

_start = one_of(forest.start, elimination.start, sparse.start)
_grow = one_of(forest.grow, elimination.grow, sparse.grow)
_finish = one_of(forest.finish, elimination.finish, sparse.finish)


class Searcher(Record):
    """What the search needs in one window."""

    window: Window
    pool: Pool
    syndromes: np.ndarray
    matters: np.ndarray  # Whether a class, or the answer itself, depends on each variable.
    # The rest is working memory.
    basis: Any  # A `Forest` on a graph, and an `Elimination` or a `Sparse` on a hypergraph.
    cycles: Cycles
    ranking: Ranking
    lists: np.ndarray


def check_size(window: Window) -> None:
    """Refuses a part of a model that is too large to search at once."""
    where = "in a part of the model that cannot be cut into shorter windows"
    limits.check_count(window.size[0], MOST_VARIABLES, f"variables {where}")


def build_searcher(
    window: Window,
    pool: Pool,
    syndromes: np.ndarray,
    matters: np.ndarray,
    scratch: Scratch,
    firing: Rows | None = None,
) -> Searcher:
    """With `firing`, as `Sparse` has it, a hypergraph gets the elimination for large windows."""
    variables, detectors = map(rounded, window.size)
    build = forest.build_forest if pool.wiring.has_only_edges else elimination.build_elimination
    basis = (
        scratch.get(sparse.build_sparse, detectors, firing)
        if firing
        else scratch.get(build, variables, detectors)
    )
    return Searcher(
        window=window,
        pool=pool,
        syndromes=syndromes,
        matters=matters,
        basis=basis,
        cycles=scratch.get(build_cycles, variables, pool.wiring.num_variables, pool.erased),
        ranking=scratch.get(build_ranking, variables),
        lists=scratch.get(np.zeros, (3, max(variables, detectors) + 1), np.int32),
    )


@inlined
def has_few_cycles(window: Window) -> bool:
    return window.end - window.first - (window.end_detector - window.first_detector) <= FEW_CYCLES


@inlined
def events_of(searcher: Searcher, shot: int) -> np.ndarray:
    """Lists the events that the window's variables must explain."""
    first, end = searcher.window.first_detector, searcher.window.end_detector
    return set_bits_between(searcher.syndromes[shot], first, end, searcher.lists[0])


@inlined
def _in_units(limit: float) -> int:
    """The end of the first band of beliefs. With no limit, more bands follow."""
    return int((limit if limit < math.inf else 2.0) * TYPICAL_UNITS)


@inlined
def _pause(effort: Effort, high: int) -> int:
    """The bucket of the first band from which variables that no class depends on come last."""
    return int((effort.unobserved_share * high - SUREST) * BUCKETS / (high - SUREST) + 0.5)


@inlined
def rank_block(searcher: Searcher, effort: Effort, beliefs: np.ndarray, lanes: int) -> None:
    count, high = searcher.window.end - searcher.window.first, _in_units(effort.belief_limit)
    list_first_band(searcher.ranking, beliefs, count, lanes, SUREST, high)


@inlined
def rank_lane(searcher: Searcher, effort: Effort, beliefs: np.ndarray, lane: int) -> np.ndarray:
    """A lane's variables that count toward an entropy, in order."""
    window, high = searcher.window, _in_units(effort.entropy_limit)
    list_band(searcher.ranking, beliefs[: window.end - window.first], lane, SUREST, high, True)
    order, likely = in_order(
        searcher.ranking, lane, window.first, searcher.matters, _pause(effort, high)
    )
    return order[:likely]


@step
def dilute(
    searcher: Searcher, effort: Effort, beliefs: np.ndarray, lane: int, shot: int, far: bool
) -> bool:
    """Chooses a lane's basis, solves its shot's events on it, and says if that was possible.

    Args:
        far: Keeps every variable.
    """
    wiring, window, cycles = searcher.pool.wiring, searcher.window, searcher.cycles
    events, high = events_of(searcher, shot), _in_units(effort.belief_limit)
    fill(cycles.sizes, 0)
    _start(searcher.basis, window, events)
    count = window.end - window.first
    keeps_all = far or effort.belief_limit == math.inf or has_few_cycles(window)
    wanted = count if keeps_all else effort.per_event * (len(events) + SPARE_EVENTS)
    pause = BUCKETS if keeps_all else _pause(effort, high)
    while True:
        order, likely = in_order(searcher.ranking, lane, window.first, searcher.matters, pause)
        wanted, pause = min(wanted, likely) if likely < len(order) else wanted, BUCKETS
        solved = _grow(searcher.basis, wiring, window, cycles, order, wanted)
        if (solved and (not keeps_all or cycles.sizes[LIVE] == count)) or high > LARGEST:
            break
        list_band(
            searcher.ranking, beliefs[: window.end - window.first], lane, high, 2 * high, False
        )
        high *= 2
    _finish(searcher.basis, wiring, window, cycles)
    return solved


@step
def dilute_around(searcher: Searcher, correction: np.ndarray, order: np.ndarray) -> None:
    """Chooses a basis that starts with a given correction, and goes on in a given order."""
    wiring, window, cycles = searcher.pool.wiring, searcher.window, searcher.cycles
    listed, count = searcher.lists[0], len(correction)
    fill(cycles.sizes, 0)
    _start(searcher.basis, window, listed[:0])
    copy(correction, listed)
    toggle_all(cycles.correction, correction)
    for variable in order:
        listed[count] = variable
        count += 1 - get(cycles.correction, variable)
    _grow(searcher.basis, wiring, window, cycles, listed[:count], count)
    _finish(searcher.basis, wiring, window, cycles)


@step
def dilute_to_rival(searcher: Searcher, beliefs: np.ndarray, lane: int, shot: int) -> None:
    """Chooses a basis around a shot's correction, with ever more variables until it has a rival.

    The correction has settled the variables that no class depends on, so no others of those count.
    """
    window, cycles, high = searcher.window, searcher.cycles, 1
    own, beliefs = (
        list_flips(window, searcher.pool, shot, searcher.lists[1]),
        beliefs[: window.end - window.first],
    )
    for variable in range(len(beliefs)):
        high = max(high, beliefs[variable, lane] + 1)
    list_band(searcher.ranking, beliefs, lane, 0, high, True)
    order, count = in_order(searcher.ranking, lane, window.first, searcher.matters, 0)
    wanted = int(RIVAL_SHARE * count * (2 if len(searcher.pool.wiring.ends) else 1)) + len(own)
    while True:
        dilute_around(searcher, own, order[: min(wanted, count)])
        if wanted >= count or cycles.sizes[LOGICAL] >= RIVAL_CYCLES:
            return
        take_correction(cycles, 0)
        wanted *= 2
