"""Lets chains follow a shot's own priors, at a cost that follows the faults that it changes.

An edge that has grown heavier leaves every hop's lower bound true. One that has grown lighter, as
by an erasure, is *discounted*: chains take it as they take an edge of the correction, but pay its
new weight in place of earning one back.
"""

import math
from typing import NamedTuple

import numpy as np

from sinter_dilution._lanes.calls import Series, item
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Matrix, Rows, lengths, row, rows_of
from sinter_dilution._pairing.distances import FAR
from sinter_dilution._priors.changes import ROUNDING, odds_of

#: A smaller share of an edge's weight is no discount. The chains' allowance covers it.
LEAST_DISCOUNT = 0.05

_ANY, _SURE = range(2)


class Discounts(Record):
    changes: Series
    edges: Rows  # The edges of each fault that a class depends on.
    is_lone: np.ndarray  # Whether each fault flips a single edge.
    fault_odds: np.ndarray
    odds: np.ndarray  # The usual odds of each edge.
    cheap: np.ndarray  # The odds from which each edge is discounted.
    nats: float  # The nats in a unit of length.
    listed: np.ndarray  # The correction's edges, and room for the discounted ones after them.
    earnings: np.ndarray  # What each listed edge earns back, which the kernel writes.
    added: np.ndarray  # What a shot adds to the odds, and 0 between shots, as (edges, 2).


class OwnWeights(NamedTuple):
    changes: Series  # Its one item is the `Changes` of the shots that are being decoded.
    edges: Matrix  # The edges of each fault.
    usual: np.ndarray  # The weight of each fault that a shot does not change.


def build_discounts(
    own: OwnWeights, observed: np.ndarray, weights: np.ndarray, nats: float, listed: np.ndarray
) -> Discounts:
    """`observed` and the marginal `weights`, in nats, have an entry for each edge."""
    kept = own.edges.copy()
    kept.data = observed[kept.indices]
    kept.eliminate_zeros()
    return Discounts(
        changes=own.changes,
        edges=rows_of(kept),
        is_lone=lengths(own.edges) == 1,
        fault_odds=np.exp(-abs(own.usual)),
        odds=np.exp(-weights),
        cheap=np.exp((LEAST_DISCOUNT - 1) * weights),
        nats=nats,
        listed=listed,
        earnings=np.zeros(len(weights), np.int16),
        added=np.zeros((len(weights), 2)),
    )


@inlined
def _length(work: Discounts, edge: int, added: float) -> float:
    odds = work.odds[edge] + added
    is_left = odds > ROUNDING * work.odds[edge]
    return min(max(-math.log(odds) / work.nats, 0.0), float(FAR)) if is_left else float(FAR)


@kernel
def list_discounts(work: Discounts, shot: int, length: int) -> int:
    """Lists the discounted edges after the correction's `length`, and returns their number."""
    changes, added, count = item(work.changes, 0), work.added, length
    first, end = changes.starts[shot], changes.starts[shot + 1]
    for k in range(first, end):
        fault = changes.faults[k]
        more = odds_of(changes.rates[k]) - work.fault_odds[fault]
        for edge in row(work.edges, fault):
            added[edge, _ANY] += more
            # A likely joint makes the correction lighter only if that has its other edges too.
            added[edge, _SURE] += more if work.is_lone[fault] else min(more, 0.0)
    for edge in work.listed[:length]:
        work.earnings[edge] = max(math.ceil(_length(work, edge, added[edge, _SURE])), 1)
        added[edge, _ANY] = 0.0
    for fault in changes.faults[first:end]:
        for edge in row(work.edges, fault):
            if work.odds[edge] + added[edge, _ANY] > work.cheap[edge] and count < len(work.listed):
                work.earnings[edge] = -int(_length(work, edge, added[edge, _ANY]))
                work.listed[count] = edge
                count += 1
            added[edge, _ANY] = added[edge, _SURE] = 0.0
    return count - length
