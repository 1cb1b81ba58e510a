"""Pairs each shot's events, and settles the zones that chains allow."""

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._ladder import (
    CLASSES,
    NO_ZONE,
    PAIRED,
    UNSEEN,
    Batch,
    Doubts,
    Pool,
    list_events,
)
from sinter_dilution._ladder.pool import label_of
from sinter_dilution._lanes.bits import fill, set_bits, toggle_all
from sinter_dilution._lanes.calls import Call, call
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._pairing.chains import Chains, Terrain, bound_gaps
from sinter_dilution._pairing.distances import FAR
from sinter_dilution._pairing.lightest import Balls, is_lightest
from sinter_dilution._pairing.paths import FAILED, Walk, join_events

#: The margin of a zone that no logical string crosses.
_UNCROSSED = 2**40


class Rule(Record):
    """When chains settle a zone."""

    terrain: Terrain
    nats: float  # The nats in a unit of length.
    allowances: np.ndarray  # For each stretch, the length by which chains may overrate its gap.
    needed: int  # The length of gap that settles a zone, after its allowance.
    spare: int  # A correction that weighs no more than this settles all zones, wherever it lies.


class Pairer(Record):
    near: Neighbours
    rule: Rule
    discount: Call  # It lists the edges that a shot's own priors make lighter.
    places: np.ndarray  # The node of each of the user's detectors.
    observed: np.ndarray  # The bit set of the detectors that a class depends on.
    others: np.ndarray  # The bit set of the graph's other detectors.
    is_observed: np.ndarray  # Whether a class depends on each edge.
    most_events: int  # A shot with more observed events than this is not paired.
    proves: int  # Whether to seek a proof that a correction is the lightest.
    needs_proof: int  # Whether a shot is in doubt without such a proof.
    corrects: int  # Whether a settled shot needs its correction.
    wanted_gap: float  # A shot with a smaller gap in some zone is not finished.
    batch: Batch
    pool: Pool
    doubts: Doubts
    walk: Walk
    chains: Chains
    margins: np.ndarray  # Working memory, with an entry for each zone of the doubts.
    balls: Balls


@inlined
def _is_light(rule: Rule, edges: np.ndarray) -> bool:
    total = 0
    for edge in edges:
        total += rule.terrain.weights[edge]
    return total <= rule.spare


@inlined
def _in_nats(rule: Rule, margin: int) -> float:
    return max(margin * rule.nats, 0.0) if margin < _UNCROSSED else np.inf


@step
def _find_margins(pairer: Pairer, edges: np.ndarray) -> np.ndarray:
    """Each zone's cheapest chain, less its allowance. It is negative if chains have no room."""
    rule, margins, fits = pairer.rule, pairer.margins, len(edges) <= len(pairer.chains.edges)
    bounds = bound_gaps(rule.terrain, pairer.chains, edges) if fits else rule.terrain.lightest
    fill(margins, _UNCROSSED)
    for stretch in range(len(bounds)):
        zone = pairer.doubts.zones[stretch]
        if bounds[stretch] < 2 * FAR and zone != NO_ZONE:
            margin = bounds[stretch] - rule.allowances[stretch] if fits else -1
            margins[zone] = min(margins[zone], margin)
    return margins


@step
def _judge_zones(pairer: Pairer, shot: int, edges: np.ndarray) -> bool:
    """Writes each zone's state and gap, and returns whether all are settled and large enough."""
    rule, states, gaps = pairer.rule, pairer.doubts.states[shot], pairer.doubts.gaps[shot]
    is_light, margins, settled = _is_light(rule, edges), _find_margins(pairer, edges), True
    for zone in range(len(states)):
        is_sure = is_light or margins[zone] >= rule.needed
        states[zone], gaps[zone] = PAIRED if is_sure else UNSEEN, _in_nats(rule, margins[zone])
        settled &= is_sure & (gaps[zone] >= pairer.wanted_gap)
    return settled


@step
def _write_correction(pairer: Pairer, shot: int, edges: np.ndarray) -> bool:
    """Pairs the events that no label depends on too, and returns whether that worked."""
    bits, walk = pairer.pool.corrections[shot], pairer.walk
    fill(bits, 0)
    toggle_all(bits, edges)
    events = list_events(pairer.batch.syndromes[shot], pairer.others, pairer.places, walk.events)
    length = join_events(pairer.near, walk, events, pairer.doubts.horizon[0])
    toggle_all(bits, walk.edges[: max(length, 0)])
    return length != FAILED


@inlined
def _is_proved(pairer: Pairer, shot: int) -> bool:
    syndrome, queue = pairer.batch.syndromes[shot], pairer.balls.queue
    count = len(list_events(syndrome, syndrome, pairer.places, queue))
    if pairer.proves:
        return is_lightest(pairer.balls, count, pairer.pool.corrections[shot])
    return count == 0


@step
def _pair_shot(pairer: Pairer, shot: int, most: int) -> bool:
    """Returns whether the shot is settled, with any gap that is wanted."""
    pool, walk, keeps = pairer.pool, pairer.walk, pairer.batch.keeps_corrections
    events = list_events(pairer.batch.syndromes[shot], pairer.observed, pairer.places, walk.events)
    horizon = pairer.doubts.horizon[0]
    length = FAILED if len(events) > most else join_events(pairer.near, walk, events, horizon)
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
def pair_shots(pairer: Pairer, count: int, _: int) -> int:
    left, judged, zones = 0, 0, pairer.doubts.zones
    for zone in zones:
        judged += zone != NO_ZONE
    # A stream's call has the events of the stretches that it judges, and of two more.
    most = pairer.most_events * min(judged + 2, len(zones)) // len(zones)
    for shot in range(count):
        pairer.doubts.shots[left] = shot
        left += not _pair_shot(pairer, shot, most)
    return count - left


@kernel
def bound_shot(pairer: Pairer, shot: int, _: int) -> int:
    rule, edges, length = pairer.rule, pairer.walk.edges, 0
    for edge in set_bits(pairer.pool.corrections[shot], edges):
        edges[length] = edge
        length += pairer.is_observed[edge]
    length += call(pairer.discount, shot, length)
    margins = _find_margins(pairer, edges[:length])
    for zone in range(len(margins)):
        if margins[zone] >= rule.needed:
            pairer.doubts.gaps[shot, zone] = _in_nats(rule, margins[zone])
    return 0
