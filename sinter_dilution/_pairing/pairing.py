"""The first rung on any graph of edges: measures the graph, and prepares to pair its shots."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.noise import typical_flip
from sinter_dilution._graph.wiring import NAT, Wiring
from sinter_dilution._ladder import Batch, Doubts, Pool, Stretches
from sinter_dilution._lanes.bits import bit_sets, fill
from sinter_dilution._lanes.calls import NOTHING, Call
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._model.sparse import indices
from sinter_dilution._pairing.chains import Chains, Terrain, bound_gaps, build_chains
from sinter_dilution._pairing.discounts import OwnWeights, build_discounts, list_discounts
from sinter_dilution._pairing.distances import FAR
from sinter_dilution._pairing.lightest import build_balls
from sinter_dilution._pairing.paths import (
    NEVER_ARRIVES,
    Walk,
    build_walk,
    join_events,
)
from sinter_dilution._pairing.rung import Pairer, Rule, bound_shot, pair_shots
from sinter_dilution._pairing.terrain import TYPICAL_LENGTH, build_terrain, is_too_fine

#: Chains are worth their time up to the number of events at which they save this share of a search.
WORTHWHILE = 1 / 3
#: What chains save is measured on about this many stretches of random corrections. Where windows
#: overlap, each doubt counts that many times, and so it takes the square of that many times more.
TRIALS = 24


class PairingCalls(NamedTuple):
    #: Takes a number of shots, moves those in doubt to the front, and gives how many are not. A
    #: shot that is paired has a correction in the pool, and a state for each zone. The bit set and
    #: the states of a settled one are written only if they are wanted.
    pair: Call
    #: Takes a shot that has any correction, and writes the gap of each zone that chains settle.
    bound: Call
    #: The nats that `pair` and `bound` take off the gap of each stretch.
    allowances: np.ndarray


class Pairing:
    """Pairs events on one graph.

    Args:
        places: Each detector's node, or −1.
        observed: Whether each node is connected to an edge that has a label.
        gap, share: A stretch is settled if its chains cost this many nats, and on top of that this
            share of its lightest string.
        chains: Without them, only a correction that is light as a whole settles a shot.

    Attributes:
        most_events: The most events of a shot that is worth bounding, or −1 if none is.
            It counts only the observed ones.
        takes_changes: Whether every distance to a border is known, as discounts need.
    """

    def __init__(
        self,
        wiring: Wiring,
        table: np.ndarray,
        near: Neighbours,
        places: np.ndarray,
        observed: np.ndarray,
        stretches: Stretches,
        gap: float,
        share: float,
        *,
        chains: bool = True,
    ) -> None:
        self._wiring, self._near, self._table = wiring, near, table
        self._observed = observed[wiring.ends[:, 0]]
        self._places, observed = indices(places), np.append(observed, False)
        self._masks = bit_sets(np.array([observed[places], ~observed[places]]) & (places >= 0))
        self._arrivals = np.full(wiring.num_detectors + 1, NEVER_ARRIVES, np.int32)
        self._arrivals[places[places >= 0]] = np.flatnonzero(places >= 0)
        nats = typical_flip(table[wiring.marginals] / NAT) / TYPICAL_LENGTH
        terrain = build_terrain(wiring, near, table, 1 / (nats * NAT), stretches)
        while terrain is not None and is_too_fine(terrain):
            nats *= 4
            terrain = build_terrain(wiring, near, table, 1 / (nats * NAT), stretches)
        self.most_events, self.takes_changes = -1, False
        if terrain is not None:
            needed = int(min(gap / nats, FAR))
            allowances = (share * np.minimum(terrain.lightest, FAR)).astype(np.int64)
            spare = int((terrain.lightest - allowances).min() - needed) // 2
            self._rule = Rule(terrain, nats, allowances, needed, spare)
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
        overlap = np.diff(rule.terrain.around).ravel()[rule.terrain.stretches].mean()
        costs = np.bincount(rule.terrain.stretches, minlength=len(counted))[counted]
        walk, most, size = build_walk(len(odds), self._arrivals), 0, 1
        while size < np.count_nonzero(odds):
            chains, events, settled = build_chains(rule.terrain, 2 * size), [], []
            draws = rng.random((math.ceil(TRIALS * overlap**2 / counted.sum()), size)) * totals[-1]
            for edges in indices(np.searchsorted(totals, draws)):
                events.append(_try_edges(self._near, rule.terrain, walk, chains, edges))
                settled.append((chains.gaps - rule.allowances >= rule.needed)[counted])
            if 1 - overlap * (1 - np.average(np.mean(settled, 0), weights=costs)) < WORTHWHILE:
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
    ) -> PairingCalls:
        wiring, rule, discount = self._wiring, self._rule, NOTHING
        walk = build_walk(wiring.num_variables, self._arrivals)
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
        pairer = Pairer(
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
            margins=np.zeros(len(doubts.zones), np.int64),
            balls=build_balls(self._near, self._table[wiring.lone]),
        )
        return PairingCalls(
            Call.of(pair_shots, pairer),
            Call.of(bound_shot, pairer) if wanted_gap else NOTHING,
            rule.allowances * rule.nats,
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
    length = join_events(near, walk, walk.events[:count], NEVER_ARRIVES)
    fill(chains.gaps, 0)
    if 0 <= length <= len(chains.edges):
        bound_gaps(terrain, chains, walk.edges[:length])
    return count
