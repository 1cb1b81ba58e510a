"""Settles each doubtful place in its region, while the rest of the correction stays frozen."""

import dataclasses
import math

import numpy as np

from sinter_dilution._general.basis import Searcher, build_searcher
from sinter_dilution._general.basis.cycles import COUNT, LABEL, PRICE, variables_of
from sinter_dilution._general.beliefs import Beliefs, Sweeper
from sinter_dilution._general.beliefs.minsum import Checks, scale_variables
from sinter_dilution._general.catalogue import Catalogue
from sinter_dilution._general.doubt import belief_against
from sinter_dilution._general.effort import Effort
from sinter_dilution._general.members import Ensemble, WindowTools, build_ensemble, settle
from sinter_dilution._general.regions.gathering import (
    Region,
    build_region,
    gather,
    list_checks,
    release,
)
from sinter_dilution._general.windows import Window
from sinter_dilution._general.windows.windows import list_flips
from sinter_dilution._graph.weights import Weights
from sinter_dilution._graph.wiring import NAT, table_of
from sinter_dilution._ladder import CLASSES, SEEN, Pool, build_doubts, build_pool
from sinter_dilution._ladder.batch import build_batch
from sinter_dilution._ladder.pool import flip_in
from sinter_dilution._lanes.bits import empty_sets, fill, get, toggle, toggle_all
from sinter_dilution._lanes.calls import NOTHING, Call, Series
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._lanes.scratch import Scratch
from sinter_dilution._model.sparse import Rows, row

#: A place is doubtful around a flip with more than this many nats of belief against it.
SURPRISE = 1.75
#: A place is also doubtful around a logical cycle that costs less than this many nats.
GAP = 4.0
#: A shot is left to whole members if it has more doubtful places than this for each region's worth
#: of variables, since they then cost less.
MOST_PLACES = 0.5
#: A region settles the doubtful places among this share of its detectors, which it met first.
MIDDLE = 1 / 8
#: The weight of a variable's place that is idle, which no search takes.
_IDLE = 2**24


class Inner(Record):
    """A region, and all that its members need."""

    region: Region
    firing: Rows  # The variables of each of the whole graph's detectors.
    checks: Checks
    weights: np.ndarray  # The region's int8 table of weights.
    numbers: np.ndarray  # The numbers from 0, as many as the table has entries.
    searcher: Searcher
    windows: Series  # Its one item is the region's tools.
    ensemble: Ensemble
    effort: Effort
    settled: np.ndarray  # The bit set of the detectors in the middle of one of this shot's regions.


class Outer(Record):
    """The window whose first member has just run."""

    inner: Inner
    ensemble: Ensemble
    sweeper: Sweeper
    searcher: Searcher
    seeds: np.ndarray  # Working memory for a variable in each doubtful place.


class RegionTools:
    """Makes one thread's tools for regions of a size."""

    def __init__(
        self, size: int, firing: Rows, pool: Pool, outer: Ensemble, effort: Effort, typical: float
    ) -> None:
        region, self._outer = build_region(pool.wiring, size), outer
        wiring, detectors = region.wiring, len(region.detectors)
        window, tables = (
            Window(0, size, size, size, 0, detectors),
            np.ones((1, wiring.marginals.start + size), np.int64),
        )
        batch = build_batch(
            1, detectors, size, classes=0, keeps_corrections=True, weighs_hidden=False
        )
        own, left = build_pool(wiring, tables, batch.corrections), empty_sets(1, detectors)
        # One block of lanes holds all members, so they all sweep alike.
        effort = dataclasses.replace(effort, short_members=effort.members)
        beliefs, scratch = Beliefs(wiring, window, tables[0], typical, effort), Scratch()
        sweeper = beliefs.sweeper(
            left, Weights(tables, tables), scratch, ready=False, has_twin=False
        )
        matters = np.zeros(size, np.bool_)
        searcher, doubts = build_searcher(window, own, left, matters, scratch), build_doubts(1, 1)
        yardstick = dataclasses.replace(
            outer.yardstick, has_classes=np.ones(1, np.bool_), matters=matters
        )
        self._inner = Inner(
            region=region,
            firing=firing,
            checks=beliefs.checks,
            weights=beliefs.weights,
            numbers=np.arange(tables.size),
            searcher=searcher,
            windows=Series.of(
                lambda _: WindowTools(sweeper, searcher, Catalogue.empty(), NOTHING), 1
            ),
            ensemble=build_ensemble(batch, doubts, yardstick),
            effort=effort,
            settled=empty_sets(1, pool.wiring.num_detectors)[0],
        )

    def call(self, sweeper: Sweeper, searcher: Searcher) -> Call:
        """The `regions` of a window's tools."""
        count = math.ceil(MOST_PLACES * searcher.window.size[0] / len(self._inner.region.variables))
        outer = Outer(self._inner, self._outer, sweeper, searcher, np.zeros(count + 1, np.int32))
        return Call.of(_settle_regions, outer)


@inlined
def _list_seeds(outer: Outer, beliefs: np.ndarray, lane: int, shot: int) -> int:
    """Lists a variable of each doubtful place as far as there is room, and counts them all."""
    searcher, cycles, seeds, count = outer.searcher, outer.searcher.cycles, outer.seeds, 0
    for flip in list_flips(searcher.window, searcher.pool, shot, searcher.lists[1]):
        seeds[min(count, len(seeds) - 1)] = flip
        count += belief_against(outer.ensemble.yardstick, searcher, beliefs, lane, flip) > SURPRISE
    for cycle in range(cycles.sizes[COUNT]):
        if cycles.cycles[cycle, LABEL] and cycles.cycles[cycle, PRICE] < GAP * NAT:
            seeds[min(count, len(seeds) - 1)], count = variables_of(cycles, cycle)[0], count + 1
    return count


@step
def _load(outer: Outer, shot: int, count: int) -> None:
    """Gives the region its part of the shot's correction and of its weights."""
    inner, pool, own = outer.inner, outer.searcher.pool, outer.inner.searcher.pool
    region, whole, partners = inner.region, pool.wiring, inner.region.wiring.partners
    table, bits, local = table_of(pool.tables, shot), pool.corrections[shot], own.tables[0]
    size, end = len(region.variables), 0
    marginals, own_marginals = table[len(table) - len(whole.labels) :], local[len(local) - size :]
    fill(own.corrections[0], 0)
    for k in range(count):
        variable, saving = region.variables[k], 0
        for entry in range(whole.partners.starts[variable], whole.partners.starts[variable + 1]):
            other, coupling = whole.partners.values[entry], table[len(whole.labels) + entry]
            if region.variable_places[other] and end < len(partners.values):
                partners.values[end], local[size + end] = (
                    region.variable_places[other] - 1,
                    coupling,
                )
                end += 1
            elif get(bits, other):
                saving = max(saving, coupling)
        local[k], partners.starts[k + 1] = max(table[variable] - saving, 0), end
        own_marginals[k], own.wiring.labels[k] = (
            min(marginals[variable], local[k]),
            whole.labels[variable],
        )
        inner.ensemble.yardstick.matters[k] = outer.ensemble.yardstick.matters[variable]
        if get(bits, variable):
            toggle(own.corrections[0], k)
    for k in range(count, size):
        local[k], own_marginals[k], own.wiring.labels[k], partners.starts[k + 1] = (
            _IDLE,
            _IDLE,
            0,
            end,
        )
    own.labels[0] = 0
    scale_variables(
        own.wiring, inner.checks, local, inner.numbers, inner.numbers[:size], inner.weights, 0
    )
    list_checks(own.wiring.detectors, inner.checks.variables)


@step
def _settle_around(outer: Outer, beliefs: np.ndarray, lane: int, shot: int, seed: int) -> None:
    inner, pool, own = outer.inner, outer.searcher.pool, outer.inner.searcher.pool
    region, ensemble, first = inner.region, inner.ensemble, outer.searcher.window.first
    count, met = gather(pool.wiring, inner.firing, region, beliefs, lane, first, seed)
    _load(outer, shot, count)
    release(region, count, met)
    for detector in region.detectors[: int(MIDDLE * met)]:
        inner.settled[detector >> 6] |= 1 << (detector & 63)
    fill(inner.searcher.syndromes[0], 0)
    ensemble.doubts.states[0, 0], ensemble.batch.members[0] = SEEN, 0
    settle(ensemble, inner.windows, inner.effort, ensemble.doubts.shots, False)
    members = outer.ensemble.batch.members
    members[shot] = max(members[shot], ensemble.batch.members[0])
    change, length = pool.spare[0], 0
    for k in range(count):
        change[length] = region.variables[k]
        length += get(own.corrections[0], k) != get(pool.corrections[shot], region.variables[k])
    # A region leaves out the larger joints, so the true weight has the last word.
    if flip_in(pool, shot, change[:length]) > (
        inner.effort.entropy_gap * NAT if own.labels[0] else 0
    ):
        toggle_all(pool.corrections[shot], change[:length])
    else:
        pool.labels[CLASSES * shot] ^= own.labels[0]


@kernel
def _settle_regions(outer: Outer, shot: int, lane: int) -> int:
    """Returns 0 if the shot has too many doubtful places. Lane −1 is the one-shot kernel's."""
    window, settled = outer.searcher.window, outer.inner.settled
    beliefs = (outer.sweeper.means if lane >= 0 else outer.sweeper.column)[
        : window.end - window.first
    ]
    count = _list_seeds(outer, beliefs, max(lane, 0), shot)
    if count >= len(outer.seeds):
        return 0
    fill(settled, 0)
    for seed in outer.seeds[:count]:
        is_settled = 1
        for detector in row(outer.searcher.pool.wiring.detectors, seed):
            is_settled &= get(settled, detector)
        if not is_settled:
            _settle_around(outer, beliefs, max(lane, 0), shot, seed)
    return 1
