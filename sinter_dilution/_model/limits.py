"""The size limits, checked before a model is unrolled or anything is allocated for it."""

import stim

MOST_DETECTORS = 1_000_000
MOST_OBSERVABLES = 100_000
MOST_INSTRUCTIONS = 10_000_000
MOST_NESTING = 100


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(
            f"Expected at most {limit:,} {what}, but got {count:,}. "
            "Use fewer rounds or a smaller code, or decode the model in parts."
        )


def check_size(model: stim.Circuit | stim.DetectorErrorModel) -> None:
    check_count(model.num_detectors, MOST_DETECTORS, "detectors")
    check_count(model.num_observables, MOST_OBSERVABLES, "observables")
    check_count(_unrolled(model, 0), MOST_INSTRUCTIONS, "instructions with all repeats unrolled")


def _unrolled(model: stim.Circuit | stim.DetectorErrorModel, depth: int) -> int:
    check_count(depth, MOST_NESTING, "nested repeat blocks")
    count = len(model)
    for item in model:
        if isinstance(item, stim.CircuitRepeatBlock | stim.DemRepeatBlock):
            count += item.repeat_count * max(_unrolled(item.body_copy(), depth + 1), 1)
    return count
