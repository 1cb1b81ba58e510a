"""Gathers the likeliest variables around one into a small graph of their own."""

import numpy as np

from sinter_dilution._general.windows.classes import count_classes
from sinter_dilution._graph.scaling import TYPICAL_UNITS
from sinter_dilution._graph.wiring import Wiring, make_wiring
from sinter_dilution._lanes.bits import fill
from sinter_dilution._lanes.jit import inlined, kernel, step
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import Matrix, Rows, indices, matrix_of, row

#: A region has at least this many variables.
SMALLEST = 256
#: A region holds at least this share of the entries of its detectors.
LEAST_FULL = 0.42
#: The size of a region is tried around this many places.
TRIALS = 12
#: For each of its variables, a region has room for this many detectors, entries and partners.
DETECTORS, ENTRIES, PARTNERS = 0.5, 3, 5
#: Variables are taken in order of their belief plus their steps, in this many buckets.
BUCKETS = 64
#: A typical weight of belief is this many buckets.
BUCKETS_PER_WEIGHT = 8
#: A step away from the doubtful place is this many buckets.
BUCKETS_PER_STEP = 4

_VARIABLE, _STEPS, _FOLLOWING = range(3)


class Region(Record):
    """A graph whose arrays are written again for each region. Places left over are idle."""

    wiring: Wiring
    variables: np.ndarray  # The whole graph's number for each variable.
    detectors: np.ndarray  # The whole graph's number for each detector.
    variable_places: np.ndarray  # The region's number plus 1 for each variable, or 0 between uses.
    detector_places: np.ndarray  # The region's number plus 1 for each detector, or 0 between uses.
    heads: np.ndarray  # The first row of `waiting` in each bucket, or 0.
    waiting: np.ndarray  # Each row is a variable, its steps, and the next row in its bucket.


def build_region(whole: Wiring, size: int) -> Region:
    detectors, entries = int(DETECTORS * size), np.arange(ENTRIES * size)
    fired = matrix_of(ENTRIES * np.arange(size + 1), entries % detectors, detectors)
    return Region(
        wiring=_wiring_of(fired, PARTNERS * size),
        variables=np.zeros(size, np.int32),
        detectors=np.zeros(detectors, np.int32),
        variable_places=np.zeros(whole.num_variables, np.int32),
        detector_places=np.zeros(whole.num_detectors, np.int32),
        heads=np.zeros(BUCKETS, np.int32),
        waiting=np.zeros((64 * size, 3), np.int32),
    )


def _wiring_of(fired: Matrix, partners: int) -> Wiring:
    count = fired.shape[0]
    rows = Rows(np.zeros(count + 1, np.int32), np.zeros(partners, np.int32))
    return make_wiring(
        fired, rows, indices(np.zeros((0, 2))), np.zeros(count, np.int64), edges=False
    )


def region_size(
    wiring: Wiring, firing: Rows, observables: Matrix, seeds: np.ndarray, most: int
) -> int:
    """The variables that a region needs, or 0 if that is more than `most`.

    With no beliefs to guide it, a region must hold a logical string around each of some seeds. That
    is a question of rank, so it does not depend on how the observables are written. It must also be
    `LEAST_FULL`, since on an expander a small ball holds long strings but hardly any short cycles.
    """
    size, region = SMALLEST, None
    for seed in np.random.default_rng(0).choice(seeds, TRIALS).tolist():
        while size <= most:
            region = region or build_region(wiring, size)
            count = _gather_blindly(wiring, firing, region, np.zeros((0, 1), np.int16), seed)
            variables = np.sort(region.variables[:count])
            fired = wiring.matrix[variables]
            used, columns = np.unique(fired.indices, return_inverse=True)
            own = _wiring_of(matrix_of(fired.indptr, columns, len(used)), 0)
            is_full = fired.nnz >= LEAST_FULL * np.diff(firing.starts)[used].sum()
            if is_full and count_classes(own, observables[variables], np.arange(count), len(used)):
                break
            size, region = size + size // 2, None
    return size if size <= most else 0


@inlined
def _push(region: Region, used: int, variable: int, steps: int, belief: int) -> int:
    """Returns the variable's bucket."""
    bucket = max(belief, 0) * BUCKETS_PER_WEIGHT // TYPICAL_UNITS + BUCKETS_PER_STEP * steps
    bucket, entry = min(bucket, BUCKETS - 1), region.waiting[used]
    entry[_VARIABLE], entry[_STEPS], entry[_FOLLOWING] = variable, steps, region.heads[bucket]
    region.heads[bucket] = used
    return bucket


@inlined
def _belief(beliefs: np.ndarray, lane: int, place: int) -> int:
    """A variable outside the window has no belief, and counts as rather unlikely."""
    return beliefs[place, lane] if 0 <= place < len(beliefs) else 2 * TYPICAL_UNITS


@step
def gather(
    whole: Wiring,
    firing: Rows,
    region: Region,
    beliefs: np.ndarray,
    lane: int,
    first: int,
    seed: int,
) -> tuple[int, int]:
    """Fills a region from a seed, and counts its variables and its detectors. Then call `release`.

    Args:
        beliefs, lane, first: Those of a window's variables, and the number of its first variable.
    """
    fired, places, count, met = region.wiring.detectors, region.variable_places, 0, 0
    fill(region.heads, 0)
    bucket, used = _push(region, 1, seed, 0, 0), 2
    while bucket < BUCKETS and count < len(region.variables):
        if not region.heads[bucket]:
            bucket += 1
            continue
        entry = region.waiting[region.heads[bucket]]
        variable, steps, region.heads[bucket] = (
            entry[_VARIABLE],
            entry[_STEPS] + 1,
            entry[_FOLLOWING],
        )
        detectors, end = row(whole.detectors, variable), fired.starts[count]
        is_full = met + len(detectors) > len(region.detectors) or end + len(detectors) > len(
            fired.values
        )
        if places[variable] or is_full:
            continue
        region.variables[count], count = variable, count + 1
        places[variable], fired.starts[count] = count, end + len(detectors)
        for detector in detectors:
            if not region.detector_places[detector]:
                region.detectors[met], region.detector_places[detector], met = (
                    detector,
                    met + 1,
                    met + 1,
                )
                for other in row(firing, detector)[: len(region.waiting) - used]:
                    if not places[other]:
                        belief = _belief(beliefs, lane, other - first)
                        bucket, used = (
                            min(bucket, _push(region, used, other, steps, belief)),
                            used + 1,
                        )
            fired.values[end], end = region.detector_places[detector] - 1, end + 1
        if _belief(beliefs, lane, variable - first) < TYPICAL_UNITS:
            for other in row(whole.partners, variable)[: len(region.waiting) - used]:
                if not places[other]:
                    belief = _belief(beliefs, lane, other - first)
                    bucket, used = min(bucket, _push(region, used, other, steps, belief)), used + 1
    fill(fired.starts[count:], fired.starts[count])
    return count, met


@inlined
def release(region: Region, count: int, met: int) -> None:
    for variable in region.variables[:count]:
        region.variable_places[variable] = 0
    for detector in region.detectors[:met]:
        region.detector_places[detector] = 0


@kernel
def _gather_blindly(
    whole: Wiring, firing: Rows, region: Region, none: np.ndarray, seed: int
) -> int:
    count, met = gather(whole, firing, region, none, 0, 0, seed)
    release(region, count, met)
    return count


@step
def list_checks(fired: Rows, checks: Rows) -> None:
    """Lists the variables of each detector, by a counting sort."""
    starts = checks.starts
    fill(starts, 0)
    for detector in fired.values[: fired.starts[len(fired.starts) - 1]]:
        starts[detector] += 1
    for detector in range(1, len(starts)):
        starts[detector] += starts[detector - 1]
    for variable in range(len(fired.starts) - 1):
        for detector in row(fired, variable):
            starts[detector] -= 1
            checks.values[starts[detector]] = variable
