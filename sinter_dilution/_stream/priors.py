"""The per-shot priors of a run, from the model's faults to those of its template."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from sinter_dilution._model.faults import check_probabilities, probabilities_of, weights_of
from sinter_dilution._model.periods import (
    keys_of,
    strengths_of,
    weights_of_strengths,
)
from sinter_dilution._priors.changes import Changes, differ
from sinter_dilution._stream.template import Template


class Entries(NamedTuple):
    """One entry for each prior, in order of its fault's first detector.

    Attributes:
        rows: The fault's like among those that the template knows the model by.
    """

    shots: np.ndarray
    faults: np.ndarray
    rates: np.ndarray
    rows: np.ndarray
    firsts: np.ndarray

    def of(self, chosen: Any) -> "Entries":
        return Entries(*(field[chosen] for field in self))


class PendingPriors:
    """Holds priors from when they are given until their faults are well behind the commit."""

    def __init__(self, template: Template, shots: int) -> None:
        self._template, self._shots = template, shots
        self._entries: Entries | None = None

    def __bool__(self) -> bool:
        return self._entries is not None

    def read(self, priors: Any, committed: int) -> Entries:
        """Checks a dense or a sparse array, and merges it with the priors that are held.

        A dense array's entries for committed faults are dropped, so it may be given again.
        """
        template, is_sparse = self._template, scipy.sparse.issparse(priors)
        shots, faults = (
            priors.tocoo().coords if is_sparse else np.indices(priors.shape).reshape(2, -1)
        )
        rates = np.asarray(priors.data if is_sparse else priors.ravel(), np.float64)
        check_probabilities(rates, "priors")
        faults, (known_firsts, weights, _) = faults.astype(np.int64), template.known_faults
        rows, offsets = template.source.locate(faults) if template.source else (faults, 0)
        firsts = np.where(known_firsts[rows] < 0, 2**62, known_firsts[rows] + offsets)
        entries = Entries(shots.astype(np.int64), faults, rates, rows, firsts)
        if is_sparse and (late := firsts < committed).any():
            raise ValueError(
                f"Expected priors only for faults that are not committed, but fault "
                f"{faults[late][0]:,} fires detector {firsts[late][0]:,}, and {committed:,} are. "
                "Give a fault's prior no later than the events of its first detector."
            )
        entries = entries.of(firsts >= committed)
        if self._entries is not None:
            entries = Entries(*map(np.concatenate, zip(self._entries, entries, strict=True)))
        entries = entries.of(np.lexsort((entries.shots, entries.faults, entries.firsts)))
        is_last = np.diff(entries.shots, append=-1) | np.diff(entries.faults, append=-1) != 0
        entries = entries.of(
            is_last & differ(entries.rates, probabilities_of(weights[entries.rows]))
        )
        is_certain = ~np.isfinite(weights[entries.rows])
        if is_certain.any() and len(template.driver.problem.columns.fixed):
            raise ValueError(
                f"Expected the prior of fault {entries.faults[is_certain][0]:,} to stay as it is. "
                "Compile with a probability between 0 and 1 for it."
            )
        return entries

    def hold(self, entries: Entries) -> None:
        self._entries = entries if len(entries.faults) else None

    def changes(self, template: Template, base: int, committed: int) -> Changes | None:
        """What the priors change in a template whose first detector is the run's number `base`."""
        if self._entries is None:
            return None
        if (period := template.period) is None:
            return Changes.of_entries(*self._entries[:3], self._shots)
        firsts = self._entries.firsts
        first, end = firsts.searchsorted([committed - period.span, base + template.size])
        hidden = np.arange(firsts.searchsorted(2**62), len(firsts))
        entries = self._entries.of(np.append(np.arange(first, end), hidden))
        _, weights, shapes = template.known_faults
        self.hold(self._entries.of(slice(first, None)))

        # The template has one fault for all that do the same, whose strengths add up.
        keys, order = template.sorted_keys
        wanted = keys_of(
            shapes[entries.rows], np.where(entries.firsts < 2**62, entries.firsts - base, -1)
        )
        places = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        entries, faults = entries.of(keys[places] == wanted), order[places[keys[places] == wanted]]
        pairs, sums = np.unique(entries.shots * len(keys) + faults, return_inverse=True)
        shots, faults = np.divmod(pairs, len(keys))
        usual, old, new = (
            template.driver.problem.weights[faults],
            weights[entries.rows],
            weights_of(entries.rates),
        )
        strengths = strengths_of(usual) + np.bincount(sums, strengths_of(new) - strengths_of(old))
        likely = (usual < 0) + np.bincount(sums, (new < 0) != (old < 0))
        rates = probabilities_of(weights_of_strengths(strengths, likely))
        return Changes.of_entries(shots, faults, rates, self._shots)
