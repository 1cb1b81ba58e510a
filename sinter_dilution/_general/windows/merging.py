"""Merges a part's slabs until its windows hold the strings that matter.

A window is two slabs, so a string that fits in none must cross a whole slab. Two things can make
such a string matter: it may cost little, or no shorter string may lead into its class.
"""

import itertools

import numpy as np
from scipy.sparse import csgraph

from sinter_dilution._general.windows.classes import count_classes
from sinter_dilution._general.windows.slabs import FEWEST_SLABS, Part
from sinter_dilution._graph.wiring import NAT, Wiring
from sinter_dilution._model.sparse import Matrix, indices, lengths

#: A variable with probability p makes a string −log(2√(p(1 − p))) nats less likely to be mistaken.
#: It counts as a full step from this many nats on, which is a p of 0.7%.
FULL_STEP = 1.8
#: Crossing a slab must take this share of the steps that the slab was cut for.
LEAST_CROSSING = 0.75
#: A string holds its class in a window only if no variable of it weighs this many nats more than a
#: typical one. A long string of likely flips could otherwise hide behind one that never happens.
UNLIKELY = 10.0


def merged_slabs(
    wiring: Wiring, observables: Matrix, table: np.ndarray, typical: float, part: Part
) -> Part:
    """The same part with the cuts that are safe under a table's weights."""
    if not part.is_cut:
        return part
    kept, crossed = [0, 1], 0.0
    for slab, steps in enumerate(_crossings(wiring, table, part), 1):
        crossed += steps
        if crossed >= LEAST_CROSSING * part.steps:
            kept, crossed = [*kept, slab + 1], 0.0
    part = with_cuts(part, kept)
    if part.has_classes and part.is_cut:
        first, end = part.variables[0], part.variables[-1]
        rows, variables = wiring.detectors, np.arange(first, end)
        fired = rows.values[: rows.starts[end]], rows.starts[first:end]
        tops = np.maximum.reduceat(*fired)
        span = int((tops - np.minimum.reduceat(*fired)).max())
        classes = count_classes(wiring, observables, variables, span)
        is_usual = table[wiring.marginals][first:end] < (typical + UNLIKELY) * NAT
        while part.is_cut:
            stays = tops < np.repeat(part.detectors[1:], np.diff(part.variables))
            if count_classes(wiring, observables, variables[is_usual & stays], span) == classes:
                break
            part = with_cuts(part, range(0, len(part.variables) - 2, 2))
    return part


def with_cuts(part: Part, kept: range | list[int]) -> Part:
    """Keeps the starts of these slabs, the first among them, unless too few would be left."""
    cuts = [*kept, -1] if len(kept) >= FEWEST_SLABS else [0, -1]
    return part._replace(
        detectors=[part.detectors[k] for k in cuts], variables=[part.variables[k] for k in cuts]
    )


def is_thick(wiring: Wiring, table: np.ndarray, part: Part) -> bool:
    """Whether every slab is costly enough to cross under a table's weights."""
    return bool((_crossings(wiring, table, part) >= LEAST_CROSSING * part.steps).all())


def _steps(weights: np.ndarray) -> np.ndarray:
    return np.clip(np.log(np.cosh(np.minimum(weights, 100) / 2)) / FULL_STEP, 1e-9, 1)


def _crossings(wiring: Wiring, table: np.ndarray, part: Part) -> np.ndarray:
    """The fewest full steps in which a string crosses each slab but the first and the last."""
    (first, *_, end), (lowest, *_, highest) = part.variables, part.detectors
    weights, fired = table[wiring.marginals][first:end] / NAT, wiring.matrix[first:end]
    if _steps(weights.min(initial=np.inf, where=lengths(fired) > 1)) >= LEAST_CROSSING:
        return np.full(len(part.variables) - 3, part.steps)
    steps, count = _steps(weights), end - first
    # The nodes are the variables and then the detectors. No link leaves a variable's own slab.
    variables = np.repeat(np.arange(count), lengths(fired))
    ends = np.repeat(part.detectors[1:], np.diff(part.variables))
    inside, detectors = fired.indices < ends[variables], fired.indices + (count - lowest)
    own, near, size = variables[inside], detectors[inside], count + highest - lowest
    links = Matrix((steps[own] / 2, (indices(own), indices(near))), (size, size))
    entries = np.unique(detectors[~inside])
    reached = csgraph.dijkstra(links, False, entries, min_only=True, limit=part.steps)[:count]
    leaving = np.where(
        np.bincount(variables[~inside], minlength=count), reached + steps / 2, np.inf
    )
    slabs = itertools.pairwise(np.subtract(part.variables[1:-1], first))
    return np.array([leaving[start:stop].min(initial=np.inf) for start, stop in slabs])
