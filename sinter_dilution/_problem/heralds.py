"""Finds the detectors that herald an erasure or a leak, and turns them into each shot's priors.

Stim spells a heralded channel as one fault for each Pauli, each of which also fires the herald.
So a herald has a fault of its own, and what its other faults do is closed under products. An
ordinary check can look the same. That does no harm, since the priors are the model's own
probabilities given the detector's value, and it is no herald unless faults can express those.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._graph.splitting.symptoms import hashes
from sinter_dilution._model.channels import channels_by_parity, distortion, faults_of
from sinter_dilution._model.faults import Faults, probabilities_of, weights_of
from sinter_dilution._model.sparse import (
    Matrix,
    connected_columns,
    lengths,
    matrix_of_padded,
    modulo_two,
    xor_of_rows,
)
from sinter_dilution._priors.changes import Changes

#: A herald has at most this many faults: those of a channel on a few qubits.
MOST_OUTCOMES = 64
#: Heralds count only if they are this share of the detectors, or have this share of all odds.
LEAST_DETECTORS = 0.15
LEAST_NOISE = 0.05
#: A model is taken to have no other noise only if it has this many plain heralds.
FEWEST_ALONE = 4
#: Faults stay whole if the stray ones have over this many times the odds of their unheralded parts.
MOST_STRAY = 10.0
#: A connected part of up to this many detectors is *small*: it decodes well with no heralds.
SMALL_PART = 24
#: The nats by which a herald's priors may misjudge an outcome, in a small part and in a large one.
TOLERANCES = (1e-3, 0.7)


class Given(NamedTuple):
    """Some heralds' faults, if each herald is quiet and if it fired: the first axis."""

    rates: np.ndarray  # (2, heralds, faults)
    costs: np.ndarray  # (2, heralds), the weight of the likeliest way to that value
    distortions: np.ndarray  # likewise, the nats by which the rates misjudge an outcome

    @staticmethod
    def of(rates: np.ndarray) -> "Given":
        joint = channels_by_parity(rates) + 1e-300
        channel = joint / joint.sum(axis=-1, keepdims=True)
        faults, costs = faults_of(channel), -np.log(joint.max(axis=-1))
        lone = np.zeros_like(faults[..., :1])
        lone[1] = 1
        rates = np.concatenate([lone, faults], axis=-1)
        return Given(rates, costs - costs.min(axis=0), distortion(channel, faults))


@dataclass(frozen=True)
class Kind:
    """The heralds that have one number of faults.

    Attributes:
        detectors, tolerances: (heralds,).
        faults: (heralds, faults), in a channel's order. The first fires the herald alone.
        rates: The model's own probabilities of those.
        usual: What the heralds say under them.
    """

    detectors: np.ndarray
    tolerances: np.ndarray
    faults: np.ndarray
    rates: np.ndarray
    usual: Given

    @functools.cached_property
    def _mask(self) -> np.ndarray:
        return np.packbits(np.bincount(self.detectors) > 0, bitorder="little")

    def fired(self, packed: np.ndarray) -> np.ndarray:
        """A *key* for each herald that fired: its shot times the heralds, plus its own number."""
        heralds = packed[:, : len(self._mask)] & self._mask
        places = np.flatnonzero(heralds != 0)
        bits = np.flatnonzero(np.unpackbits(heralds.ravel()[places], bitorder="little").view(bool))
        shots, detectors = np.divmod(8 * places[bits >> 3] + (bits & 7), 8 * len(self._mask))
        return shots * len(self.detectors) + self._numbers[detectors]

    @functools.cached_property
    def _numbers(self) -> np.ndarray:
        return np.cumsum(np.bincount(self.detectors)) - 1

    @functools.cached_property
    def _places(self) -> np.ndarray:
        """Where each fault is in `faults`, or −1. The last entry stands for all later faults."""
        places = np.full(self.faults.max() + 2, -1)
        places[self.faults.ravel()] = np.arange(self.faults.size)
        return places

    def changed(self, priors: Changes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The heralds whose faults some priors change.

        Returns:
            The entries of the priors that do so, the heralds' keys, and their faults' new rates.
        """
        places = self._places.take(priors.faults, mode="clip")
        entries = np.flatnonzero(places >= 0)
        heralds, columns = np.divmod(places[entries], self.faults.shape[1])
        keys = priors.shots[entries] * len(self.detectors) + heralds
        keys, rows = np.unique(keys, return_inverse=True)
        rates = self.rates[keys % len(self.detectors)]
        rates[rows, columns] = priors.rates[entries]
        return entries, keys, rates


class Heralds:
    """The heralds of a model.

    Attributes:
        detectors: (heralds,).
        alone: (heralds,), the fault that fires each one and no other detector.
    """

    def __init__(self, kinds: list[Kind]) -> None:
        self._kinds, none = kinds, np.zeros(0, np.int64)
        self.detectors = np.concatenate([none, *(kind.detectors for kind in kinds)])
        self.alone = np.concatenate([none, *(kind.faults[:, 0] for kind in kinds)])

    def __len__(self) -> int:
        return len(self.detectors)

    def products(self, count: int) -> Matrix:
        """Each of `count` faults, times its herald's own fault if it is another of that herald's.

        Those products fire no herald. Taking them twice gives the faults back.
        """
        table = np.column_stack([np.arange(count), np.full(count, -1)])
        for kind in self._kinds:
            table[kind.faults[:, 1:], 1] = kind.faults[:, :1]
        return matrix_of_padded(table, count)

    def rewritten(self, faults: Faults) -> Faults:
        """A herald's own fault answers for what the herald does to the observables."""
        if not faults.observables[self.alone].nnz:
            return faults
        observables = Matrix(self.products(len(faults.weights)) @ faults.observables)
        return replace(faults, observables=modulo_two(observables))

    def suit_split(self, graph: Graph, weights: np.ndarray) -> bool:
        """Whether the faults that heralds make likely may be decoded as their parts.

        A fault is *stray* if its herald does not also make each of its parts likely alone. Two such
        faults can cancel a part, and the rest then seems to need faults that have no herald.
        """
        odds, stray, is_part = np.exp(-abs(weights)), 0.0, np.zeros(len(weights), np.bool_)
        for kind in self._kinds:
            faults, count = kind.faults[:, 1:], graph.num_variables
            terms, firsts = graph.fault_terms[faults], count * np.arange(len(faults))[:, None]
            parts = graph.variables_of(faults.ravel()).tocoo()
            keys = parts.row // faults.shape[1] * np.int64(count) + parts.col
            is_alone = np.isin(keys, (firsts + terms)[(terms >= 0) & (terms < count)])
            stray += odds[faults.ravel()[np.unique(parts.row[~is_alone])]].sum()
            is_part |= np.isin(graph.fault_terms, parts.col[~is_alone])
            odds[kind.faults] = 0
        return bool(stray <= MOST_STRAY * odds[is_part].sum())

    def quiet(self, weights: np.ndarray) -> np.ndarray:
        """The faults' weights while every herald is quiet."""
        weights = weights.copy() if self else weights
        for kind in self._kinds:
            weights[kind.faults] = weights_of(kind.usual.rates[0])
        return weights

    def condition(self, priors: Changes, packed: np.ndarray) -> tuple[Changes, np.ndarray]:
        """What shots' priors and heralds change in the quiet weights, and the heralds' weight."""
        is_plain, costs = np.ones(len(priors.faults), np.bool_), np.zeros(len(packed))
        parts: list[tuple[np.ndarray, ...]] = []
        for kind in self._kinds:
            fired, (entries, keys, rates) = kind.fired(packed), kind.changed(priors)
            is_plain[entries], usual, count = False, kind.usual, len(kind.detectors)
            others = fired[~np.isin(fired, keys)] if len(keys) else fired
            found = [
                (others, usual.rates[1].take(others % count, 0), usual.costs[1, others % count])
            ]
            if len(keys):
                given, own = Given.of(rates), (np.isin(keys, fired) * 1, np.arange(len(keys)))
                found.append((keys, given.rates[own], given.costs[own]))
            costs += usual.costs[0].sum()
            for own_keys, own_rates, own_costs in found:
                shots, heralds = np.divmod(own_keys, count)
                costs += np.bincount(shots, own_costs - usual.costs[0, heralds], len(packed))
                faults = kind.faults.take(heralds, 0)
                parts.append((np.repeat(shots, faults.shape[1]), faults.ravel(), own_rates.ravel()))
        parts.append((priors.shots[is_plain], priors.faults[is_plain], priors.rates[is_plain]))
        shots, faults, rates = map(np.concatenate, zip(*parts, strict=True))
        return Changes.of_entries(shots, faults, rates, len(packed)), costs

    def misjudge(self, priors: Changes) -> np.ndarray:
        """Whether each shot's priors give some herald a channel that faults cannot express."""
        found = np.zeros(len(priors), np.bool_)
        for kind in self._kinds:
            _, keys, rates = kind.changed(priors)
            if len(keys):
                shots, heralds = np.divmod(keys, len(kind.detectors))
                is_off = (Given.of(rates).distortions > kind.tolerances[heralds]).any(axis=0)
                found[shots[is_off]] = True
        return found


def find_heralds(faults: Faults) -> Heralds:
    found, twinned, is_all = _candidates(faults)
    if not _matter(faults, [members[1:] for members in found.values()]):
        return Heralds([])
    parts = connected_columns(faults.detectors)
    is_large, kinds = np.bincount(parts)[parts] > SMALL_PART, []
    for size in sorted({len(members) for members in found.values()}):
        detectors = np.sort([k for k, members in found.items() if len(members) == size])
        members = np.array([found[k] for k in detectors.tolist()])
        weights, large = faults.weights[members], is_large[detectors]
        rates = probabilities_of(weights)
        given, tolerances = Given.of(rates), np.where(large, *TOLERANCES[::-1])
        # In the model two faults of a herald can hide each other. In the circuit that an erasure
        # comes from they cannot. An ordinary check can look like a herald of two faults, so that
        # one keeps such pairs unless an unheralded fault stands in for them, or no noise is left.
        is_erasure = (large | is_all) & (np.ptp(weights, axis=1) < 1e-9)
        given.rates[0][is_erasure[:, None] & (twinned[members] | is_all | (size > 2))] = 0
        if (kept := (given.distortions <= tolerances).all(axis=0)).any():
            usual = Given(*(field[:, kept] for field in given))
            kinds.append(Kind(detectors[kept], tolerances[kept], members[kept], rates[kept], usual))
    return Heralds(kinds)


def _candidates(faults: Faults) -> tuple[dict[int, np.ndarray], np.ndarray, bool]:
    """Finds the detectors that look like heralds.

    Returns:
        The faults of each, whether a fault with no herald does the same as each fault, and whether
        the heralds account for all of the noise.
    """
    detectors, sizes = faults.detectors, lengths(faults.detectors)
    lone = np.flatnonzero((sizes == 1) & faults.uncertain)
    candidates, firsts = np.unique(detectors.indices[detectors.indptr[lone]], return_index=True)
    degrees = np.bincount(detectors.indices, minlength=detectors.shape[1])[candidates]
    few = degrees <= MOST_OUTCOMES
    candidates, lone, degrees = candidates[few], lone[firsts[few]], degrees[few]
    symptoms = hashes(detectors, faults.observables)
    firing = Matrix(detectors[:, candidates].T)
    # The products of a channel's faults cancel, which rules out nearly all other detectors at once.
    places = np.flatnonzero((xor_of_rows(firing, symptoms) == 0) | (degrees == 2))
    known = set(symptoms[(sizes > 0) & faults.uncertain].tolist()) if len(places) else set()

    found: dict[int, np.ndarray] = {}
    ends: dict[int, np.ndarray] = {}
    taken, twinned = np.zeros((2, len(sizes)), np.bool_)
    for k in places.tolist():
        own = firing.indices[firing.indptr[k] : firing.indptr[k + 1]]
        effects, weights = (symptoms[own] ^ symptoms[lone[k]]).tolist(), faults.weights[own]
        twins = [effect in known for effect in effects]
        # The end of a chain has two faults too. There the second one has a new, single detector.
        plain = len(own) > 2 or sizes[own].max() > 2 or (any(twins) and np.ptp(weights) == 0)
        usable = (np.isfinite(weights) & (weights > 0) & ~taken[own]).all()
        if usable and (sizes[own] == 1).sum() == 1 and (order := _as_channel(effects)):
            (found if plain else ends)[int(candidates[k])] = own[order]
            taken[own], twinned[own] = plain, twins
    # Under erasure alone there is no chain, so what looks like the end of one is a herald too.
    covered = np.concatenate([lone[degrees == 1], *found.values(), *ends.values()])
    if len(found) >= FEWEST_ALONE and np.array_equal(np.sort(covered), np.flatnonzero(sizes)):
        return found | ends, twinned, True
    # A corner check of a small code looks like a herald whose effects nothing else has, and the
    # lattice is lost without it. Real ones of that sort come where there is little other noise.
    if 2 * taken.sum() <= len(sizes):
        found = {k: members for k, members in found.items() if twinned[members[1:]].all()}
    return found, twinned, False


def _matter(faults: Faults, members: list[np.ndarray]) -> bool:
    """A few rare heralds, or detectors that look like them, are decoded faster as any others."""
    if not members or len(members) > LEAST_DETECTORS * faults.detectors.shape[1]:
        return bool(members)
    odds = np.exp(-abs(faults.weights))
    return bool(odds[np.concatenate(members)].sum() > LEAST_NOISE * odds.sum())


def _as_channel(effects: list[int]) -> list[int]:
    """Puts hashes in a channel's order, or gives nothing unless they are closed under products."""
    group = [0]
    for effect in effects:
        if effect not in group and len(group) < len(effects):
            group += [effect ^ other for other in group]
    return [effects.index(effect) for effect in group] if sorted(group) == sorted(effects) else []
