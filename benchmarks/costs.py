"""What it costs to start, to decode one shot, and to make a job ten times as large."""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pymatching
import stim
from compare import CORRELATED, peers_for
from tasks import Task, figure, print_header, print_machine, print_row, tasks_in

from sinter_dilution import Dilution

# A new process prints the CPU seconds to its first answer, if warm the peak bytes allocated, and if
# not the further seconds to its first answer for one shot.
START = """
import sys, time, tracemalloc
from tasks import Task
from sinter_dilution import Dilution
task, warm = eval(sys.argv[1]), sys.argv[2] == "warm"
if warm:
    Dilution(task._replace(distance=6, rounds=2, patches=2).model())
model = task.model()
shots = model.compile_sampler(seed=0).sample(32, bit_packed=True)[0]
if warm:
    tracemalloc.start()
start = time.process_time()
decoder = Dilution(model)
decoder.decode_batch(shots, bit_packed_shots=True)
end, peak = time.process_time(), tracemalloc.get_traced_memory()[1]
if not warm:
    decoder.decode([0] * model.num_detectors)
print(end - start, peak, time.process_time() - end)
"""

#: The bare check matrix of the next kind of task, for which a prediction is the correction.
MATRIX = "check matrix"
MATRIX_KIND = "unrotated X"


def start(task: Task, *, warm: bool) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        printed = subprocess.check_output(
            [sys.executable, "-c", START, repr(task), "warm" if warm else "cold"],
            cwd=Path(__file__).parent,
            env=os.environ | ({} if warm else {"NUMBA_CACHE_DIR": cache}),
        )
    return list(map(float, printed.split()))


def first_runs(tasks: list[Task]) -> None:
    print_header(
        "The first run, with an empty JIT cache", "task", "CPU seconds", "then for `decode`"
    )
    for task in tasks:
        first, _, alone = start(task, warm=False)
        print_row(task, f"{first:.1f}", f"{alone:.1f}")


def compiling(distances: list[int]) -> None:
    columns = "faults", "seconds", "over correlated PyMatching's", "bytes per fault"
    print_header("Compiling a model", "task", *columns)
    Dilution(Task("memory", 3, 0.005).model())
    for task in (Task("memory", d, 0.005) for d in distances):
        model = task.model()

        def matching(model: object = model) -> None:
            # PyMatching builds its graphs on the first call.
            peer = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
            peer.decode(np.zeros(peer.num_detectors, np.uint8), enable_correlations=True)

        makers = functools.partial(Dilution, model), matching
        ours, theirs = np.min([[timeit.timeit(f, number=1) for f in makers] for _ in range(3)], 0)
        memory = start(task, warm=True)[1] / model.num_errors
        print_row(task, f"{model.num_errors:,}", figure(ours), f"{ours / theirs:.2f}", int(memory))


def latency(kinds: list[tuple[str, tuple[float, ...]]], distances: list[int]) -> None:
    print_header("A loop of `decode`", "task", *(f"d={d}" for d in distances))
    for kind, rates in kinds:
        for p in rates:
            tasks = (Task(MATRIX_KIND if kind == MATRIX else kind, d, p) for d in distances)
            cells = (loop_of_decode(task.model(), bare=kind == MATRIX) for task in tasks)
            print_row(f"{kind}, {100 * p:g}%", *cells)


def latency_of_files(tasks: list[Task]) -> None:
    print_header("A loop of `decode` on the files that suit matching", "task", "µs (ratio)")
    for task in tasks:
        if CORRELATED in peers_for(model := task.model()):
            print_row(task, loop_of_decode(model))


def loop_of_decode(model: stim.DetectorErrorModel, *, bare: bool = False) -> str:
    """Our µs per call, and in brackets their ratio to PyMatching's. The first turn is not timed."""
    source = Dilution(model).check_matrix if bare else model
    shots = model.compile_sampler(seed=1).sample(1500)[0].astype(np.uint8)
    decoders, spent = (Dilution(source), pymatching.Matching(source)), np.zeros(2)
    for turn, chunk in enumerate(np.split(shots, 15)):
        for k, decoder in enumerate(decoders):
            begun = time.perf_counter()
            for shot in chunk:
                decoder.decode(shot)
            spent[k] += (time.perf_counter() - begun) * (turn > 0)
    return f"{figure(1e6 * spent[0] / 1400)} ({spent[0] / spent[1]:.1f})"


def growth(pairs: list[tuple[Task, Task]]) -> None:
    print_header("Ten times the job", "task", "ten times as large", "time ratio", "peak MB of each")
    for pair in pairs:
        calls = []
        for task in pair:
            model = task.model()
            decode, (events, _) = Dilution(model).decode_batch, task.shots(model, 1)
            calls.append(functools.partial(decode, events, bit_packed_shots=True))
        small, large = np.min([[timeit.timeit(f, number=1) for f in calls] for _ in range(3)], 0)
        memory = " and ".join(f"{start(task, warm=True)[1] / 1e6:.0f}" for task in pair)
        print_row(*pair, f"{large / small:.1f}", memory)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the smallest cases, and no cold run")
    parser.add_argument("--circuits", type=Path, help="a folder of .stim and .dem files to add")
    args = parser.parse_args()
    part = slice(1 if args.quick else None)
    print_machine()
    compiling([9, 15, 25][part])
    kinds = [
        ("rotated depolarizing", (0.01, 0.05, 0.1, 0.15)),
        ("unrotated depolarizing", (0.01, 0.1, 0.15)),
        ("toric X", (0.01, 0.09)),
        (MATRIX, (0.01, 0.03, 0.09)),
        ("memory", (0.001, 0.005)),
    ]
    latency(kinds[part], [5, 9, 13, 19, 25][part])
    if args.circuits:
        latency_of_files(tasks_in(args.circuits))
    patch, joined = Task("memory", 7, 0.003), Task("transversal", 5, 0.001, 10, 4)
    pairs = [
        (patch, patch._replace(patches=10)),
        (joined, joined._replace(patches=40)),
    ]
    growth(pairs[part])
    if not args.quick:
        first_runs([Task("rotated depolarizing", 5, 0.1), patch, Task("colour memory", 5, 0.001)])


if __name__ == "__main__":
    main()
