"""Splits the symptoms of a model that is no graph, by the *sides* of its detectors.

Detectors are on one side if a fault joins them that is not two other faults side by side. In a CSS
circuit the sides are X and Z, and every other fault has a part on each.
"""

import numpy as np

from sinter_dilution._graph.splitting.symptoms import MOST_PARTS, Symptoms, hashes
from sinter_dilution._lanes.jit import kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Rows, connected_columns, grouped, lengths, row, rows_of

#: A symptom's first part is sought among this many of those that share its first detector.
MOST_TRIED = 1000


class _Parts(Record):
    """The symptoms that may be parts, by their first detectors and by their hashes."""

    detectors: Rows
    hashes: np.ndarray
    by_first: Rows
    by_hash: Rows  # The symptoms for each value of the low bits of a hash.
    sides: np.ndarray


def split_by_sides(symptoms: Symptoms) -> np.ndarray:
    """Lists each symptom's parts, as symptoms and then −1. One with no split is its own part."""
    detectors, count = symptoms.detectors, symptoms.detectors.shape[1]
    real, keys = np.flatnonzero(symptoms.odds > 0), hashes(detectors, symptoms.observables)
    buckets = 2 << len(real).bit_length()
    table = _Parts(
        detectors=rows_of(detectors),
        hashes=keys,
        by_first=grouped(real, detectors.indices[detectors.indptr[real]], count),
        by_hash=grouped(real, keys[real] & (buckets - 1), buckets),
        sides=np.arange(count, dtype=np.int32),
    )
    halves = np.full((len(keys) + 1, 2), -1, np.int32)
    _halve(table, halves)
    unsplit = real[halves[real, 0] < 0]
    sides = connected_columns(detectors[unsplit])
    observed = sides[detectors[unsplit[lengths(symptoms.observables)[unsplit] > 0]].indices]
    # In a short memory the side with no observable falls into fragments. Two faults would often
    # cancel one of those, which no true weight accounts for.
    table.sides[:] = np.where(np.isin(sides, observed) | (len(observed) == 0), sides, -1)
    _halve(table, halves)

    rest = np.where(symptoms.odds > 0, np.arange(len(keys)), -1)
    rest = np.where(halves[:-1, 0] >= 0, np.arange(len(keys)), rest).astype(np.int32)
    columns: list[np.ndarray] = []
    while len(columns) < 2 or (rest >= 0).any():
        splits = (halves[rest, 0] >= 0) & (len(columns) + 1 < MOST_PARTS)
        columns.append(np.where(splits, halves[rest, 0], rest))
        rest = np.where(splits, halves[rest, 1], -1)
    return np.column_stack(columns)


@step
def _takes_whole_sides(sides: np.ndarray, part: np.ndarray, whole: np.ndarray) -> bool:
    """Whether `part` lies in `whole`, and shares no side with the rest of it."""
    found = 0
    for detector in whole:
        if found < len(part) and part[found] == detector:
            found += 1
            continue
        for other in part:
            if sides[other] == sides[detector]:
                return False
    return found == len(part)


@kernel
def _halve(table: _Parts, halves: np.ndarray) -> None:
    """Finds for each symptom two others that make it up and share no side, the first one small."""
    for symptom in range(len(table.hashes)):
        whole = row(table.detectors, symptom)
        halves[symptom, 0] = halves[symptom, 1] = -1
        least = len(whole)
        if least < 2:
            continue
        for first in row(table.by_first, whole[0])[:MOST_TRIED]:
            part = row(table.detectors, first)
            if len(part) < least and _takes_whole_sides(table.sides, part, whole):
                key = table.hashes[symptom] ^ table.hashes[first]
                for second in row(table.by_hash, key & (len(table.by_hash.starts) - 2)):
                    if table.hashes[second] == key:
                        halves[symptom, 0], halves[symptom, 1], least = first, second, len(part)
