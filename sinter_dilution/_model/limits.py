"""The size limits, checked before a model is unrolled or anything is allocated for it."""

import contextlib
import math
import os
from pathlib import Path

import stim

MOST_DETECTORS = 1_000_000
#: A periodic model is never unrolled, and so may have this many.
MOST_PERIODIC_DETECTORS = 10**12
MOST_OBSERVABLES = 100_000
MOST_INSTRUCTIONS = 50_000_000
MOST_NESTING = 100
#: The bytes that compiling and decoding take at their peak, for each fault and for each target.
BYTES_PER_FAULT = 120
BYTES_PER_TARGET = 20

_ADVICE = "Use fewer rounds or a smaller code, or decode the model in parts."


def check_count(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"Expected at most {limit:,} {what}, but got {count:,.0f}. {_ADVICE}")


def check_sizes(model: stim.Circuit | stim.DetectorErrorModel) -> None:
    check_count(model.num_detectors, MOST_DETECTORS, "detectors")
    check_count(model.num_observables, MOST_OBSERVABLES, "observables")


def check_instructions(count: float, depth: int) -> None:
    check_count(depth, MOST_NESTING, "nested repeat blocks")
    check_count(count, MOST_INSTRUCTIONS, "instructions with all repeats unrolled")


def check_faults(faults: float, targets: float) -> None:
    check_count(faults, MOST_INSTRUCTIONS, "faults")
    check_count(targets, 2**31 - 1, "targets of faults")
    check_memory(BYTES_PER_FAULT * faults + BYTES_PER_TARGET * targets, f"{faults:,.0f} faults")


def check_memory(needed: float, what: str) -> None:
    """Refuses what would take more bytes than this process can have."""
    if needed > 1e8 and needed > (limit := memory_limit()):
        raise ValueError(
            f"Expected at most {limit / 1e9:.1f} GB of memory to be needed, which is all that this "
            f"process can have, but {what} would take about {needed / 1e9:.1f} GB. {_ADVICE}"
        )


def memory_limit() -> float:
    """The least of the machine's memory, a container's share, and a cap on the process."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
