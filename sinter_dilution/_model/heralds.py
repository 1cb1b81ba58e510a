"""Finds the detectors that herald an erasure or a leak, and turns them into each shot's priors.

Stim spells a heralded channel as one fault for each Pauli, each of which also fires the herald.
So a herald has a fault of its own, and what its other faults do is closed under products.
"""

from dataclasses import dataclass

import numpy as np

from sinter_dilution._model.faults import Faults, independent_faults, weights_of
from sinter_dilution._model.sparse import Matrix, lengths, xor_of_rows
from sinter_dilution._model.symptoms import hashes

#: A herald has at most this many faults: those of a channel on a few qubits.
MOST_FAULTS = 64
#: Heralds count only if they are this share of the detectors, or have this share of all odds.
LEAST_DETECTORS = 0.15
LEAST_ODDS = 0.05


@dataclass(frozen=True)
class Heralds:
    """The heralds, and the faults that fire them.

    Attributes:
        detectors: (heralds,).
        alone: (heralds,), the fault that fires each one and does nothing else.
        faults: The other faults that fire a herald, herald by herald.
        owners: For each of those, its herald's place in `detectors`.
        triples: (n, 3), places in `faults` of the X, Y and Z of a herald that has just those.
        unheralded: For each of `faults`, whether a fault with no herald does the same.
    """

    detectors: np.ndarray
    alone: np.ndarray
    faults: np.ndarray
    owners: np.ndarray
    triples: np.ndarray
    unheralded: np.ndarray

    def __len__(self) -> int:
        return len(self.detectors)

    def condition(self, weights: np.ndarray, fired: np.ndarray) -> np.ndarray:
        """The faults' weights, (1 or shots, faults), given which heralds fired in each shot."""
        alone, own = weights[:, self.alone][:, self.owners], weights[:, self.faults]
        # Where neither can happen, a herald that fired all the same says that either did.
        with np.errstate(invalid="ignore"):
            given = np.clip(np.nan_to_num(own - alone), -600, 600)
        odds = np.exp(-given[:, self.triples])
        paulis = odds / (1 + odds.sum(axis=-1, keepdims=True))
        given[:, self.triples] = weights_of(independent_faults(paulis))
        # In the model, though not in a circuit, two faults of one herald can hide each other.
        quiet = np.where(self.unheralded, np.inf, abs(alone) + abs(own))
        result = np.array(np.broadcast_to(weights, (len(fired), weights.shape[1])))
        result[:, self.faults] = np.where(fired[:, self.owners], given, quiet)
        result[:, self.alone] = np.where(fired, -np.inf, np.inf)
        return result


def find_heralds(faults: Faults) -> Heralds:
    detectors, sizes = faults.detectors, lengths(faults.detectors)
    lone = np.flatnonzero((sizes == 1) & (lengths(faults.observables) == 0) & faults.uncertain)
    candidates, firsts = np.unique(detectors.indices[detectors.indptr[lone]], return_index=True)
    degrees = np.bincount(detectors.indices, minlength=detectors.shape[1])[candidates]
    few = degrees <= MOST_FAULTS
    candidates, lone, degrees = candidates[few], lone[firsts[few]], degrees[few]
    symptoms = hashes(detectors, faults.observables)
    firing = Matrix(detectors[:, candidates].T)
    # The products of a channel's faults cancel, which rules out nearly all other detectors at once.
    cancel = xor_of_rows(firing, symptoms) == symptoms[lone] * (degrees % 2)
    places = np.flatnonzero((cancel & (degrees > 2)) | (degrees == 2))
    known = set(symptoms[sizes > 0].tolist()) if len(places) else set()

    found: dict[int, np.ndarray] = {}
    unheralded: dict[int, list[bool]] = {}
    taken: set[int] = set()
    for k in places.tolist():
        own = firing.indices[firing.indptr[k] : firing.indptr[k + 1]]
        own = own[own != lone[k]]
        effects = (symptoms[own] ^ symptoms[lone[k]]).tolist()
        weights = faults.weights[np.append(own, lone[k])]
        # The end of a chain has two faults too. There the second one has a new, single detector.
        plain = len(own) > 1 or sizes[own[0]] > 2 or (effects[0] in known and np.ptp(weights) == 0)
        is_channel = plain and _is_channel(effects, weights) and sizes[own].min() > 1
        if is_channel and taken.isdisjoint(own.tolist()):
            taken.update(own.tolist())
            found[k], unheralded[k] = own, [effect in known for effect in effects]
    # A corner check of a small code looks like a herald whose effects nothing else has. Real ones
    # of that sort come where there is little other noise.
    if 2 * (len(taken) + len(found)) <= len(sizes):
        found = {k: own for k, own in found.items() if all(unheralded[k])}
    if not _matter(faults, list(found.values())):
        found = {}
    counts = np.array([len(own) for own in found.values()], np.int64)
    return Heralds(
        detectors=candidates[list(found)],
        alone=lone[list(found)],
        faults=np.concatenate([*found.values(), counts[:0]]),
        owners=np.repeat(np.arange(len(found)), counts),
        triples=np.cumsum(counts)[counts == 3, None] - [3, 2, 1],
        unheralded=np.array([same for k in found for same in unheralded[k]], np.bool_),
    )


def _matter(faults: Faults, members: list[np.ndarray]) -> bool:
    """A few rare heralds, or detectors that look like them, are decoded faster as any others."""
    if not members or len(members) > LEAST_DETECTORS * faults.detectors.shape[1]:
        return bool(members)
    odds = np.exp(-abs(faults.weights))
    return bool(odds[np.concatenate(members)].sum() > LEAST_ODDS * odds.sum())


def _is_channel(effects: list[int], weights: np.ndarray) -> bool:
    """Whether a herald's faults, with the one that has no effect, are closed under products."""
    group = {0, *effects}
    closed = len(group) > len(effects) and all(a ^ b in group for a in group for b in group)
    return closed and bool((np.isfinite(weights) & (weights > 0)).all())
