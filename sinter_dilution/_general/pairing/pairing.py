"""The first rung on any graph of edges: pair the events, and settle what the chains allow."""

import dataclasses
from typing import NamedTuple

import numpy as np

from sinter_dilution._candidates import CLASSES, PAIRED, UNSEEN, Batch, Doubts, Pool
from sinter_dilution._candidates.pool import label_of
from sinter_dilution._general.pairing.chains import Chains, Terrain, bound_gaps, build_chains
from sinter_dilution._general.pairing.discounts import OwnWeights, build_discounts, list_discounts
from sinter_dilution._general.pairing.distances import FAR
from sinter_dilution._general.pairing.lightest import Balls, build_balls, is_lightest
from sinter_dilution._general.pairing.paths import (
    FAILED,
    Walk,
    build_walk,
    join_events,
    list_events,
)
from sinter_dilution._general.pairing.terrain import TYPICAL_LENGTH, build_terrain
from sinter_dilution._general.windows import Zones
from sinter_dilution._lanes.bits import bit_sets, fill, set_bits, toggle_all
from sinter_dilution._lanes.calls import NOTHING, Call, call
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.neighbours import Neighbours
from sinter_dilution._model.noise import Level
from sinter_dilution._model.sparse import indices
from sinter_dilution._model.wiring import NAT, Wiring

#: Chains are worth their time up to the number of events at which they settle this share of zones.
WORTHWHILE = 1 / 3
#: That share is measured on about this many zones of random corrections.
TRIALS = 24


class _Rule(Record):
    """When chains settle a zone."""

    terrain: Terrain
    nats: float  # in a unit of length
    allowances: np.ndarray  # for each zone, the length by which chains may overrate its gap
    needed: int  # the gap that settles a zone, after that allowance
    spare: int  # a correction that weighs no more than this settles all zones, wherever it lies


class _Pairer(Record):
    near: Neighbours
    rule: _Rule
    discount: Call  # lists the edges that a shot's own priors make lighter
    places: np.ndarray  # each detector's node
    observed: np.ndarray  # the bit set of the detectors whose graph has labels
    others: np.ndarray
    is_observed: np.ndarray  # for each edge
    most_events: int  # of those. A shot with more is not paired.
    proves: int  # whether to seek a proof that a correction is the lightest
    needs_proof: int  # whether a shot is in doubt without one
    corrects: int  # whether a settled shot needs its correction
    wanted_gap: float  # a shot with a smaller gap in some zone is not finished
    batch: Batch
    pool: Pool
    doubts: Doubts
    walk: Walk
    chains: Chains
    balls: Balls


class Rung(NamedTuple):
    #: Takes a number of shots, moves those in doubt to the front, and gives how many are not. A
    #: shot that is paired has a correction in the pool, and a state for each zone. The bit set and
    #: the states of a settled one are written only if they are wanted.
    pair: Call = NOTHING
    #: Takes a shot that has any correction, and writes the gap of each zone that chains settle.
    bound: Call = NOTHING


class Pairing:
    """Pairs events on one graph.

    Args:
        places: Each detector's node, or −1.
        observed: Whether each node is connected to an edge that has a label.
        gap, share: A zone is settled if its chains cost this many nats, and on top of that this
            share of its lightest string.
        chains: Without them, only a correction that is light as a whole settles a shot.

    Attributes:
        most_events: The most events of a shot that is worth bounding, or −1 if none is.
            It counts only the observed ones.
        allowances: That share for each zone, in nats.
        takes_changes: Whether every distance to a border is known, as discounts need.
    """

    def __init__(
        self,
        wiring: Wiring,
        table: np.ndarray,
        near: Neighbours,
        places: np.ndarray,
        observed: np.ndarray,
        zones: Zones,
        gap: float,
        share: float,
        *,
        chains: bool = True,
    ) -> None:
        self._wiring, self._near, self._table = wiring, near, table
        self._observed = observed[wiring.ends[:, 0]]
        self._places, observed = indices(places), np.append(observed, False)
        self._masks = bit_sets(np.array([observed[places], ~observed[places]]) & (places >= 0))
        nats = Level.of(wiring, table).typical / TYPICAL_LENGTH
        terrain = build_terrain(wiring, near, table, 1 / (nats * NAT), zones)
        self.most_events, self.takes_changes = -1, False
        if terrain is not None:
            needed = int(min(gap / nats, FAR))
            allowances = (share * np.minimum(terrain.lightest, FAR)).astype(np.int64)
            spare = int((terrain.lightest - allowances).min() - needed) // 2
            self._rule = _Rule(terrain, nats, allowances, needed, spare)
            self.allowances = allowances * nats
            odds = np.exp(table[wiring.marginals] / -NAT) * self._observed
            self.most_events = self._measure_worth(odds) if chains else 0
            is_known = terrain.distances < FAR
            self.takes_changes = bool((is_known[:, ::2] == is_known[:, 1::2]).all())

    def _measure_worth(self, odds: np.ndarray) -> int:
        """Pairs ever larger sets of edges, drawn with these odds, until too few are settled."""
        rule, rng, totals = self._rule, np.random.default_rng(0), np.cumsum(odds)
        counted, nodes = rule.terrain.lightest < 2 * FAR, self._wiring.num_detectors + 1
        if not counted.any():
            return nodes
        walk, most, size = build_walk(len(odds), nodes), 0, 1
        while size < np.count_nonzero(odds):
            chains, events, settled = build_chains(rule.terrain, 2 * size), [], []
            draws = rng.random((-(-TRIALS // counted.sum()), size)) * totals[-1]
            for edges in indices(np.searchsorted(totals, draws)):
                events.append(_try_edges(self._near, rule.terrain, walk, chains, edges))
                settled.append((chains.gaps - rule.allowances >= rule.needed)[counted])
            if np.mean(settled) < WORTHWHILE:
                break
            most, size = max(events), size + 1 + size // 4
        return most

    def rung(
        self,
        batch: Batch,
        pool: Pool,
        doubts: Doubts,
        most_events: int,
        *,
        needs_proof: bool,
        proves: bool,
        corrects: bool = False,
        wanted_gap: float = 0.0,
        own: OwnWeights | None = None,
    ) -> Rung:
        wiring, rule, discount = self._wiring, self._rule, NOTHING
        walk = build_walk(wiring.num_variables, wiring.num_detectors + 1)
        if own:
            # With one edge more than chains have room for, a shot is left in doubt.
            listed, weights = (
                walk.edges[: self.most_events + 1],
                self._table[wiring.marginals] / NAT,
            )
            discounts = build_discounts(own, self._observed, weights, rule.nats, listed)
            terrain = dataclasses.replace(rule.terrain, weights=discounts.earnings)
            # The whole weight of a correction says nothing of the strings that priors make light.
            rule = dataclasses.replace(rule, terrain=terrain, spare=-(2**62))
            discount = Call.of(list_discounts, discounts)
        pairer = _Pairer(
            near=self._near,
            rule=rule,
            discount=discount,
            places=self._places,
            observed=self._masks[0],
            others=self._masks[1],
            is_observed=self._observed,
            most_events=most_events,
            proves=(proves or needs_proof) and not (wiring.has_joints or own),
            needs_proof=needs_proof,
            corrects=corrects or needs_proof or batch.keeps_corrections,
            wanted_gap=wanted_gap,
            batch=batch,
            pool=pool,
            doubts=doubts,
            walk=walk,
            chains=build_chains(self._rule.terrain, self.most_events),
            balls=build_balls(self._near, self._table[wiring.lone]),
        )
        return Rung(
            Call.of(_pair_shots, pairer), Call.of(_bound_shot, pairer) if wanted_gap else NOTHING
        )


@kernel
def _try_edges(
    near: Neighbours, terrain: Terrain, walk: Walk, chains: Chains, edges: np.ndarray
) -> int:
    """Pairs and counts the events of some edges, and leaves that correction's gaps in `chains`."""
    for edge in edges:
        for node in terrain.ends[edge]:
            walk.seen[node] ^= node < len(walk.seen) - 1
    count = 0
    for edge in edges:
        for node in terrain.ends[edge]:
            walk.events[count] = node
            count, walk.seen[node] = count + walk.seen[node], 0
    length = join_events(near, walk, walk.events[:count])
    fill(chains.gaps, 0)
    if 0 <= length <= len(chains.edges):
        bound_gaps(terrain, chains, walk.edges[:length])
    return count


@inlined
def _is_light(rule: _Rule, edges: np.ndarray) -> bool:
    total = 0
    for edge in edges:
        total += rule.terrain.weights[edge]
    return total <= rule.spare


@inlined
def _in_nats(rule: _Rule, bound: int, zone: int) -> float:
    return max((bound - rule.allowances[zone]) * rule.nats, 0.0) if bound < 2 * FAR else np.inf


@step
def _judge_zones(pairer: _Pairer, shot: int, edges: np.ndarray) -> bool:
    """Writes each zone's state and gap, and returns whether all are settled and large enough."""
    rule, states, gaps = pairer.rule, pairer.doubts.states[shot], pairer.doubts.gaps[shot]
    is_light = settled = _is_light(rule, edges)
    if len(edges) > len(pairer.chains.edges):
        for zone in range(len(states)):
            is_crossed = rule.terrain.lightest[zone] < 2 * FAR and not is_light
            states[zone], gaps[zone] = UNSEEN if is_crossed else PAIRED, 0.0
        return settled and not pairer.wanted_gap
    bounds, settled = bound_gaps(rule.terrain, pairer.chains, edges), True
    for zone in range(len(states)):
        is_sure = is_light or bounds[zone] - rule.allowances[zone] >= rule.needed
        states[zone], gaps[zone] = PAIRED if is_sure else UNSEEN, _in_nats(rule, bounds[zone], zone)
        settled &= is_sure & (gaps[zone] >= pairer.wanted_gap)
    return settled


@step
def _write_correction(pairer: _Pairer, shot: int, edges: np.ndarray) -> bool:
    """Pairs the events that no label depends on too, and returns whether that worked."""
    bits, walk = pairer.pool.corrections[shot], pairer.walk
    fill(bits, 0)
    toggle_all(bits, edges)
    events = list_events(pairer.batch.syndromes[shot], pairer.others, pairer.places, walk.events)
    length = join_events(pairer.near, walk, events)
    toggle_all(bits, walk.edges[: max(length, 0)])
    return length != FAILED


@inlined
def _is_proved(pairer: _Pairer, shot: int) -> bool:
    syndrome, queue = pairer.batch.syndromes[shot], pairer.balls.queue
    count = len(list_events(syndrome, syndrome, pairer.places, queue))
    if pairer.proves:
        return is_lightest(pairer.balls, count, pairer.pool.corrections[shot])
    return count == 0


@step
def _pair_shot(pairer: _Pairer, shot: int) -> bool:
    """Returns whether the shot is settled, with any gap that is wanted."""
    pool, walk, keeps = pairer.pool, pairer.walk, pairer.batch.keeps_corrections
    events = list_events(pairer.batch.syndromes[shot], pairer.observed, pairer.places, walk.events)
    length = FAILED if len(events) > pairer.most_events else join_events(pairer.near, walk, events)
    if length == FAILED:
        return False
    edges = walk.edges[:length]
    pool.labels[CLASSES * shot] = label_of(pool.wiring, edges)
    stops = walk.edges[: length + call(pairer.discount, shot, length)]
    is_light = not (pairer.corrects or pairer.wanted_gap) and _is_light(pairer.rule, edges)
    settled = is_light or _judge_zones(pairer, shot, stops)
    if pairer.corrects or not settled:
        if not _write_correction(pairer, shot, edges):
            return False
        pool.weights[CLASSES * shot] = 0
    if keeps or pairer.needs_proof:
        is_proved = pairer.doubts.proved[shot] = _is_proved(pairer, shot)
        if pairer.needs_proof and not is_proved:
            fill(pairer.doubts.states[shot], UNSEEN)
            return False
    return settled


@kernel
def _pair_shots(pairer: _Pairer, count: int, _: int) -> int:
    left = 0
    for shot in range(count):
        pairer.doubts.shots[left] = shot
        left += not _pair_shot(pairer, shot)
    return count - left


@kernel
def _bound_shot(pairer: _Pairer, shot: int, _: int) -> int:
    rule, edges, length = pairer.rule, pairer.walk.edges, 0
    for edge in set_bits(pairer.pool.corrections[shot], edges):
        edges[length] = edge
        length += pairer.is_observed[edge]
    length += call(pairer.discount, shot, length)
    if length <= len(pairer.chains.edges):
        bounds = bound_gaps(rule.terrain, pairer.chains, edges[:length])
        for zone in range(len(bounds)):
            if bounds[zone] - rule.allowances[zone] >= rule.needed:
                pairer.doubts.gaps[shot, zone] = _in_nats(rule, bounds[zone], zone)
    return 0
