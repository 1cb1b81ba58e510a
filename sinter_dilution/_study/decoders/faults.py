"""A model's whole faults, as the peers need them. It shares no code with the decoder."""

import functools
import itertools

import stim

#: A symptom is the detectors and the observables that a fault flips.
Symptom = tuple[frozenset[int], frozenset[int]]

#: Faults of the base degree must account for this share of a model's probability.
COVERED = 0.85
#: No split is sought for a fault with more detectors than this, as the search grows too fast.
LARGEST_SPLIT = 12


def detectable_faults(dem: stim.DetectorErrorModel) -> dict[Symptom, float]:
    """The probability of each symptom that fires a detector, with decompositions undone."""
    faults: dict[Symptom, float] = {}
    for instruction in dem.flattened():
        if instruction.type != "error":
            continue
        detectors: set[int] = set()
        observables: set[int] = set()
        for target in instruction.targets_copy():
            if not target.is_separator():
                flipped = detectors if target.is_relative_detector_id() else observables
                flipped ^= {target.val}
        p = instruction.args_copy()[0]
        if detectors and p:
            symptom = frozenset(detectors), frozenset(observables)
            q = faults.get(symptom, 0.0)
            faults[symptom] = p + q - 2 * p * q
    return faults


def base_degree(dem: stim.DetectorErrorModel) -> int | None:
    """The detectors that a plain X or Z error fires: 2 or 3, or None if it is more.

    It is the least number such that most faults, by probability, are disjoint unions of the model's
    faults of at most that many detectors.
    """
    faults = [(detectors, p) for (detectors, _), p in detectable_faults(dem).items()]
    for degree in (2, 3):
        if _share_that_splits(faults, degree) >= COVERED:
            return degree
    return None


def _share_that_splits(faults: list[tuple[frozenset[int], float]], degree: int) -> float:
    small = {detectors for detectors, _ in faults if len(detectors) <= degree}

    @functools.cache
    def splits(detectors: frozenset[int]) -> bool:
        if detectors in small:
            return True
        first, *rest = detectors
        parts = (
            frozenset((first, *others))
            for count in range(degree)
            for others in itertools.combinations(rest, count)
        )
        return any(part in small and splits(detectors - part) for part in parts)

    total = sum(p for _, p in faults)
    split = sum(
        p for detectors, p in faults if len(detectors) <= LARGEST_SPLIT and splits(detectors)
    )
    return split / total if total else 1.0
