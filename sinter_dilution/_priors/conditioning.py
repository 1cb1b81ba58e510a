"""Turns the heralds that fired in each shot into that shot's priors."""

import numpy as np

from sinter_dilution._priors.changes import Changes
from sinter_dilution._problem.heralds import Given, Heralds, Kind


def condition(heralds: Heralds, priors: Changes, packed: np.ndarray) -> tuple[Changes, np.ndarray]:
    """Returns what each shot changes in the quiet weights, and the weight of its heralds' values.

    Args:
        priors: What the user's own priors change in each shot.
        packed: Each shot's bit-packed detection events.
    """
    is_plain, costs = np.ones(len(priors.faults), np.bool_), np.zeros(len(packed))
    parts: list[tuple[np.ndarray, ...]] = []
    for kind in heralds.kinds:
        fired, (entries, keys, rates) = _fired(kind, packed), _changed(kind, priors)
        is_plain[entries], usual, count = False, kind.usual, len(kind.detectors)
        others = fired[~np.isin(fired, keys)] if len(keys) else fired
        found = [(others, usual.rates[1].take(others % count, 0), usual.costs[1, others % count])]
        if len(keys):
            given, values = Given.of(rates), (np.isin(keys, fired) * 1, np.arange(len(keys)))
            found.append((keys, given.rates[values], given.costs[values]))
        costs += usual.costs[0].sum()
        for new_keys, new_rates, new_costs in found:
            shots, numbers = np.divmod(new_keys, count)
            costs += np.bincount(shots, new_costs - usual.costs[0, numbers], len(packed))
            faults = kind.faults.take(numbers, 0)
            parts.append((np.repeat(shots, faults.shape[1]), faults.ravel(), new_rates.ravel()))
    parts.append((priors.shots[is_plain], priors.faults[is_plain], priors.rates[is_plain]))
    shots, faults, rates = map(np.concatenate, zip(*parts, strict=True))
    return Changes.of_entries(shots, faults, rates, len(packed)), costs


def is_misjudged(heralds: Heralds, priors: Changes) -> np.ndarray:
    """Whether each shot's priors give some herald a channel that faults cannot express."""
    found = np.zeros(len(priors), np.bool_)
    for kind in heralds.kinds:
        _, keys, rates = _changed(kind, priors)
        if len(keys):
            shots, numbers = np.divmod(keys, len(kind.detectors))
            is_off = (Given.of(rates).distortions > kind.tolerances[numbers]).any(axis=0)
            found[shots[is_off]] = True
    return found


def _fired(kind: Kind, packed: np.ndarray) -> np.ndarray:
    """Gives each herald that fired a *key*: its shot times the heralds, plus its own number."""
    heralds = packed[:, : len(kind.mask)] & kind.mask
    places = np.flatnonzero(heralds != 0)
    bits = np.flatnonzero(np.unpackbits(heralds.ravel()[places], bitorder="little").view(bool))
    shots, detectors = np.divmod(8 * places[bits >> 3] + (bits & 7), 8 * len(kind.mask))
    return shots * len(kind.detectors) + kind.numbers[detectors]


def _changed(kind: Kind, priors: Changes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Finds the heralds whose faults some priors change.

    Returns:
        The entries of the priors that do so, the heralds' keys, and their faults' new rates.
    """
    places = kind.places.take(priors.faults, mode="clip")
    entries = np.flatnonzero(places >= 0)
    heralds, columns = np.divmod(places[entries], kind.faults.shape[1])
    keys = priors.shots[entries] * len(kind.detectors) + heralds
    keys, rows = np.unique(keys, return_inverse=True)
    rates = kind.rates[keys % len(kind.detectors)]
    rates[rows, columns] = priors.rates[entries]
    return entries, keys, rates
