"""Where the default decoder's time goes, how it grows, and what it costs to start."""

import argparse
import collections
import contextlib
import functools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numba
import numpy as np
import pymatching
import sinter
from tasks import BATCH, Task, figure, print_header, print_machine, print_row

from sinter_dilution import Dilution, sinter_decoders
from sinter_dilution._decoder import ensemble, pipeline
from sinter_dilution._kernel.lanes import LANES, lane_rows, load, store
from sinter_dilution._kernel.tables import BIAS, ROWS

DEPOLARIZING = "unrotated depolarizing"
PARTS = {
    "unpacking": (pipeline, "read_shots"),
    "local pairing": (ensemble, "pair_sparse"),
    "sweeps": (ensemble, "run_member"),
    "synthesis": (ensemble, "synthesize"),
    "string search": (ensemble, "search_strings"),
    "class sums": (ensemble, "weigh_classes"),
}
START = """
import sys, time
from tasks import Task
task = Task(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
model, shots = task.model(), task.sampler().sample(1024, bit_packed=True)
from sinter_dilution import Dilution
start = time.perf_counter()
decoder = Dilution.from_detector_error_model(model, preset=sys.argv[4])
decoder.decode_batch(shots[:1], bit_packed_shots=True)
seconds = time.perf_counter() - start
decoder.decode_batch(shots, bit_packed_shots=True)
try:
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1000
except OSError:
    peak = float("nan")
print(seconds, peak)
"""


def prepare(task: Task, shots: int, **options: Any) -> tuple[Dilution, np.ndarray]:
    decoder = Dilution.from_detector_error_model(task.model(), **options)
    return decoder, task.sampler().sample(shots, bit_packed=True)


def seconds(decoder: Dilution, shots: np.ndarray, threads: int = 1) -> float:
    return timeit.timeit(
        lambda: decoder.decode_batch(shots, bit_packed_shots=True, threads=threads), number=1
    )


def shares(decoder: Dilution, shots: np.ndarray) -> tuple[collections.Counter[str], float]:
    """The seconds in each part, and in all."""
    spent: collections.Counter[str] = collections.Counter()

    def timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = function(*args, **options)
            spent[part] += time.perf_counter() - start
            return result

        return call

    with contextlib.ExitStack() as stack:
        for part, (module, name) in PARTS.items():
            stack.enter_context(mock.patch.object(module, name, timed(part, getattr(module, name))))
        total = sum(seconds(decoder, shots[k : k + BATCH]) for k in range(0, len(shots), BATCH))
    return spent, total


def profile(tasks: list[Task]) -> None:
    print_header("Where the time goes", "task", "µs a shot", *PARTS, "other")
    for task in tasks:
        decoder, shots = prepare(task, 8 * BATCH)
        spent, total = shares(decoder, shots)
        parts = [*(spent[part] for part in PARTS), total - spent.total()]
        print_row(
            task, figure(1e6 * total / len(shots)), *(f"{part / total:.0%}" for part in parts)
        )


@numba.njit
def touch(state: np.ndarray, passes: int) -> None:
    """Reads each edge's three live rows and writes one, with next to no arithmetic."""
    for _ in range(passes):
        for row in range(0, len(state), ROWS):
            store(state, row, load(state, row) ^ load(state, row + 1) ^ load(state, row + BIAS))


def sweep_floor(distances: list[int]) -> None:
    """A sweep passes over an edge's rows twice, so the floor is two plain passes over as much."""
    print_header(
        "The sweep and its floor", "distance", "state, MB", "ns an edge, sweep and shot", "floor"
    )
    for d in distances:
        decoder, shots = prepare(
            Task(DEPOLARIZING, d, 0.3), 256, members=1, stages=1, iterations=100
        )
        edges = decoder.check_matrix.shape[1]
        sweep = min(shares(decoder, shots)[0]["sweeps"] for _ in range(3)) / (
            100 * edges * len(shots)
        )
        state = lane_rows(ROWS * edges)
        touch(state, 1)
        passes = timeit.repeat(functools.partial(touch, state, 200), number=1, repeat=5)
        floor = min(passes) / (100 * edges * LANES)
        print_row(d, f"{state.nbytes / 1e6:.2f}", f"{1e9 * sweep:.2f}", f"{1e9 * floor:.2f}")


def growth_and_threads(distances: list[int]) -> None:
    columns = ("µs a shot", "one thread / two", "µs for one `decode`", "µs for PyMatching's")
    print_header("Growth, threads and latency at 8%", "distance", *columns)
    for d in distances:
        task = Task(DEPOLARIZING, d, 0.08)
        decoder, shots = prepare(task, BATCH * max(4, 40_000 // d**2))
        one, two = np.median(
            [[seconds(decoder, shots, n) for n in (1, 2)] for _ in range(5)], axis=0
        )
        singles = task.sampler().sample(200)
        latencies = [
            np.median([timeit.timeit(lambda s=s, f=f: f(s), number=1) for s in singles])
            for f in (decoder.decode, pymatching.Matching(task.model()).decode)
        ]
        print_row(
            d,
            figure(1e6 * one / len(shots)),
            f"{one / two:.2f}",
            *(figure(1e6 * t) for t in latencies),
        )


def starts(runs: list[tuple[Task, str]], *, cold: bool) -> None:
    print_header(
        "Starting, in a new process",
        "task",
        "decoder",
        "JIT cache",
        "seconds to the first answer",
        "peak MB",
    )
    with tempfile.TemporaryDirectory() as cache:
        for task, preset in runs:
            for state in ["cold", "warm"] if cold and task.distance == 5 else ["warm"]:
                printed = subprocess.check_output(
                    [sys.executable, "-c", START, *map(str, task), preset],
                    cwd=Path(__file__).parent,
                    env=os.environ | ({"NUMBA_CACHE_DIR": cache} if state == "cold" else {}),
                )
                elapsed, memory = map(float, printed.split())
                print_row(task, f"`{preset}`", state, f"{elapsed:.1f}", f"{memory:.0f}")


def whole_run(task: Task, shots: int) -> None:
    print_header(
        f"`sinter.collect` on one worker: {task}, {shots:,} shots", "decoder", "seconds", "errors"
    )
    for name in ("pymatching", "dilution"):
        start = time.perf_counter()
        (stats,) = sinter.collect(
            num_workers=1,
            tasks=[sinter.Task(circuit=task.circuit(), decoder=name)],
            custom_decoders=sinter_decoders(),
            max_shots=shots,
        )
        print_row(f"`{name}`", f"{time.perf_counter() - start:.1f}", stats.errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the smallest case of each table")
    quick = parser.parse_args().quick
    part = slice(1 if quick else None)
    print_machine()
    prepare(Task(DEPOLARIZING, 3, 0.1), 1, preset="dilution-paper")  # Warms the JIT cache.
    points = [(9, 0.14), (17, 0.001), (17, 0.06), (17, 0.14), (65, 0.1)]
    profile([*(Task(DEPOLARIZING, *point) for point in points), Task("circuit", 9, 0.005)][part])
    sweep_floor([9, 17, 33, 65][part])
    growth_and_threads([21, 33, 65][part])
    runs = [
        (Task(DEPOLARIZING, d, 0.1), name)
        for d in (5, 65)
        for name in ("dilution", "dilution-paper")
    ]
    runs += [(Task("circuit", d, 0.005), "dilution") for d in (6, 13)]
    starts(runs[part], cold=not quick)
    whole_run(Task(DEPOLARIZING, 17, 0.1), 2000 if quick else 1_500_000)


if __name__ == "__main__":
    main()
