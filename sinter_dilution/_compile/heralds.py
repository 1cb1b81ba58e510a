"""Finds the detectors that herald an erasure or a leak.

Stim spells a heralded channel as one fault for each Pauli, each of which also fires the herald.
So a herald has a fault of its own, and what its other faults do is closed under products. An
ordinary check can look the same. That does no harm, since the priors are the model's own
probabilities given the detector's value, and it is no herald unless faults can express those.
"""

import numpy as np

from sinter_dilution._graph.splitting.symptoms import hashes
from sinter_dilution._model.faults import Faults, probabilities_of
from sinter_dilution._model.sparse import (
    Matrix,
    connected_columns,
    lengths,
    xor_of_rows,
)
from sinter_dilution._problem.heralds import NO_HERALDS, Given, Heralds, Kind

#: A herald has at most this many faults: those of a channel on a few qubits.
MOST_OUTCOMES = 64
#: Heralds count only if they are this share of the detectors, or have this share of all odds.
LEAST_DETECTORS = 0.15
LEAST_NOISE = 0.05
#: A model is taken to have no other noise only if it has this many plain heralds.
FEWEST_ALONE = 4
#: A connected part of up to this many detectors is *small*: it decodes well with no heralds.
SMALL_PART = 24
#: The nats by which a herald's priors may misjudge an outcome, in a small part and in a large one.
TOLERANCES = (1e-3, 0.7)


def find_heralds(faults: Faults) -> Heralds:
    found, twinned, is_all = _candidates(faults)
    if not _matter(faults, [members[1:] for members in found.values()]):
        return NO_HERALDS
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
