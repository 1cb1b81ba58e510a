"""The beliefs of one window, as the search asks for them."""

import functools

import numpy as np

from sinter_dilution._general.beliefs.distances import measure_distances
from sinter_dilution._general.beliefs.minsum import (
    CODES,
    ONE,
    TYPICAL_WEIGHT,
    Block,
    Checks,
    build_block,
    run_sweeps,
    scale_variables,
)
from sinter_dilution._general.beliefs.one_shot import (
    Layout,
    OneShot,
    build_one_shot,
    lay_out,
    sweep_one_shot,
)
from sinter_dilution._general.beliefs.subgraph import subgraph
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.windows import Window
from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, Wiring
from sinter_dilution._ladder.options import MOST_MEMBERS
from sinter_dilution._lanes.bits import fill, set_bits_between
from sinter_dilution._lanes.calls import Call, Series, call, item
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch, rounded
from sinter_dilution._lanes.vectors import LANES, load, store, vector_rows


class Lanes(Record):
    """Which shot and member each lane is to hold, and where the shots' events are."""

    window: Window
    syndromes: np.ndarray
    shots: np.ndarray
    firsts: np.ndarray  # The first detector of each lane's own window, which is like `window`.
    members: np.ndarray
    seeds: np.ndarray  # The seed of each member.
    by_distance: np.ndarray  # Its one entry says whether beliefs are lengths of paths.
    events: np.ndarray  # Working memory for a list of events.


class Sweeper(Record):
    """What `find_beliefs` needs. Both calls take a number of lanes and one of sweeps."""

    lanes: Lanes
    block: Call
    one_shot: Series  # At most one call, for a single lane, which is made on first use.
    means: np.ndarray  # The beliefs that `block` writes, as (variables, lanes).
    column: np.ndarray  # The beliefs that `one_shot` writes, as (variables, 1).


class _Blocks(Record):
    wiring: Wiring
    checks: Checks
    lanes: Lanes
    block: Block
    weights: np.ndarray  # The int8 table of weights. It has lanes if shots have their own.


class _OwnBlocks(Record):
    blocks: _Blocks
    usual: np.ndarray  # The weights of a lane whose shot changes nothing.
    tables: np.ndarray
    touched: np.ndarray
    entries: np.ndarray  # Where each entry of the window's table is in the whole graph's.
    listed: np.ndarray  # Working memory for a list of variables.


class _Single(Record):
    one_shot: OneShot
    lanes: Lanes


@functools.lru_cache(64)
def _random_numbers(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A code for each variable, and a seed for each member. The first one's changes no prior."""
    rng = np.random.default_rng(seed)
    codes, seeds = (rng.integers(-(2**15), 2**15, n, np.int16) for n in (CODES, MOST_MEMBERS))
    return codes, np.where(np.arange(MOST_MEMBERS) > 0, seeds | 1, 0).astype(np.int16)


class Beliefs:
    """Sweeps one window of a graph.

    Args:
        typical: The weight in nats that becomes `TYPICAL_UNITS` in a belief.

    Attributes:
        wiring: The window as a graph of its own.
        checks, weights: Its checks, and its int8 table of weights.
    """

    def __init__(
        self,
        whole: Wiring,
        window: Window,
        table: np.ndarray,
        typical: float,
        effort: Effort,
    ) -> None:
        self._window, (self.wiring, entries) = window, subgraph(whole, window)
        wiring = self.wiring
        codes, self._seeds = _random_numbers(effort.seed)
        self.checks = Checks(
            variables=wiring.firing,
            unit=TYPICAL_WEIGHT / (typical * NAT),
            scaling=int(effort.scaling * ONE),
            # Factors are uniform, and such a range is √12 times its standard deviation.
            width=min(int(12**0.5 * effort.spread * ONE), 2**15 - 1),
            codes=codes,
        )
        self._whole, self.weights = whole, np.zeros(len(entries), np.int8)
        everything = np.arange(wiring.num_variables)
        _scale_table(wiring, self.checks, table, entries, everything, self.weights)

    @functools.cached_property
    def _layout(self) -> Layout:
        return lay_out(self.wiring, self.checks, self.weights)

    def sweeper(
        self,
        syndromes: np.ndarray,
        given: Weights,
        scratch: Scratch,
        *,
        ready: bool,
        has_twin: bool = True,
    ) -> Sweeper:
        """Prepares for these syndromes, and their weights if those are their own.

        Args:
            ready: Prepares the kernel for one shot at once.
            has_twin: Whether that kernel may be used, which it cannot if the graph is to change.
        """
        wiring, weights = self.wiring, self.weights
        sizes = wiring.num_variables, wiring.num_detectors, len(wiring.detectors.values)
        variables, detectors, messages = map(rounded, sizes)
        block = scratch.get(build_block, variables, detectors, messages)
        (shots, members), firsts = (
            np.zeros((2, LANES), np.int64),
            np.full(LANES, self._window.first_detector),
        )
        events = scratch.get(np.zeros, detectors + 1, np.int32)
        lanes = Lanes(
            self._window,
            syndromes,
            shots,
            firsts,
            members,
            self._seeds,
            np.zeros(1, np.bool_),
            events,
        )
        if given.own:
            in_lanes = scratch.get(vector_rows, rounded(len(weights)), np.int8)
            blocks = _Blocks(wiring, self.checks, lanes, block, in_lanes)
            entries, listed = (
                subgraph(self._whole, self._window)[1],
                np.zeros(variables + 1, np.int32),
            )
            own = _OwnBlocks(blocks, weights, given.tables, given.own.touched, entries, listed)
            sweep = Call.of(_sweep_own_block, own)
        else:
            sweep = Call.of(_sweep_block, _Blocks(wiring, self.checks, lanes, block, weights))
        column = scratch.get(np.zeros, (variables + LANES, 1), np.int16)

        def for_one_shot(_: int) -> Call:
            return Call.of(_sweep_single, _Single(build_one_shot(self._layout, column), lanes))

        count = int(has_twin and not given.own)
        single = Series.of(for_one_shot, count, range(count * ready))
        return Sweeper(lanes, sweep, single, block.means, column)


@kernel
def _scale_table(
    wiring: Wiring,
    checks: Checks,
    table: np.ndarray,
    entries: np.ndarray,
    variables: np.ndarray,
    scaled: np.ndarray,
) -> None:
    scale_variables(wiring, checks, table, entries, variables, scaled, 0)


@inlined
def _within(bits: np.ndarray, first: int, end: int, out: np.ndarray) -> np.ndarray:
    """Lists the bits that are set in a range, counted from its start."""
    found = set_bits_between(bits, first, end, out)
    for k in range(len(found)):
        found[k] -= first
    return found


@inlined
def _events_of(lanes: Lanes, lane: int) -> np.ndarray:
    first, count = lanes.firsts[lane], lanes.window.end_detector - lanes.window.first_detector
    return _within(lanes.syndromes[lanes.shots[lane]], first, first + count, lanes.events)


@inlined
def _sweep(blocks: _Blocks, count: int, sweeps: int) -> None:
    wiring, block, lanes, weights = blocks.wiring, blocks.block, blocks.lanes, blocks.weights
    fill(block.syndrome[: wiring.num_detectors], 0)
    for lane in range(count):
        block.seeds[0, lane] = lanes.seeds[lanes.members[lane]]
        for event in _events_of(lanes, lane):
            block.syndrome[event] |= 1 << lane
    if lanes.by_distance[0]:
        measure_distances(wiring, weights, block)
    else:
        run_sweeps(wiring, blocks.checks, weights, block, sweeps, lanes.members[0] > 0)


@kernel
def _sweep_block(blocks: _Blocks, count: int, sweeps: int) -> int:
    _sweep(blocks, count, sweeps)
    return 0


@kernel
def _sweep_own_block(own: _OwnBlocks, count: int, sweeps: int) -> int:
    wiring, checks, weights = own.blocks.wiring, own.blocks.checks, own.blocks.weights
    window = own.blocks.lanes.window
    for k in range(len(own.usual)):
        store(weights, k, load(own.usual, k))
    for lane in range(count):
        shot = own.blocks.lanes.shots[lane]
        changed = _within(own.touched[shot], window.first, window.end, own.listed)
        scale_variables(wiring, checks, own.tables[shot], own.entries, changed, weights, lane)
    _sweep(own.blocks, count, sweeps)
    return 0


@kernel
def _sweep_single(single: _Single, _: int, sweeps: int) -> int:
    lanes = single.lanes
    sweep_one_shot(single.one_shot, _events_of(lanes, 0), sweeps, lanes.seeds[lanes.members[0]])
    return 0


@inlined
def find_beliefs(sweeper: Sweeper, count: int, sweeps: int, by_distance: bool) -> np.ndarray:
    """The beliefs (variables, lanes) for the first lanes: half their mean and half their lowest.

    The first member shares no block with later ones.

    Args:
        by_distance: Makes each belief a length of path, for which no messages are passed.
    """
    sweeper.lanes.by_distance[0] = by_distance
    if count == 1 and not by_distance and len(sweeper.one_shot.addresses):
        call(item(sweeper.one_shot, 0), count, sweeps)
        return sweeper.column
    call(sweeper.block, count, sweeps)
    return sweeper.means
