"""What fitting a model gains, on simulated noise and on a folder of recorded experiments.

Each model is fitted to the even shots, and `dilution` decodes the odd ones. The uniform start has
one rate in every noise channel of the circuit.
"""

import argparse
import functools
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
import stim
from scipy.special import expit
from tasks import print_header, print_machine, print_row

from sinter_dilution import Dilution, calibrate_gaps, fit_model
from sinter_dilution._study.recorded.files.folders import FileNames, find_experiments
from sinter_dilution._study.recorded.files.reading import read_recorded

Model = stim.Circuit | stim.DetectorErrorModel

#: Every noise channel of the uniform start has this rate.
UNIFORM_RATE = 0.004
#: Each simulated memory has a name, stim's task, a distance, rounds, a mean rate and a spread.
SIMULATED = [
    ("Surface code", "surface_code:rotated_memory_z", 5, 10, 0.005, 1.2),
    ("Surface code", "surface_code:rotated_memory_z", 7, 7, 0.006, 1.5),
    ("Colour code", "color_code:memory_xyz", 5, 5, 0.003, 1.2),
]
#: Gaps are checked in the ranges that start at these numbers of nats.
GAP_RANGES = [0, 2, 4, 6]
KNOBS = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def memory(task: str, distance: int, rounds: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(KNOBS, p))


def with_rates(circuit: stim.Circuit, p: float, spread: float, seed: int = 0) -> stim.Circuit:
    """Gives each noise channel of each qubit or pair a lasting log-normal rate of mean p."""
    rng = np.random.default_rng(seed)
    rate = functools.cache(lambda *_: min(0.3, p * rng.lognormal(-(spread**2) / 2, spread)))
    lines = []
    for line in circuit.flattened():
        if not (stim.gate_data(line.name).is_noisy_gate and line.gate_args_copy()):
            lines.append(str(line))
            continue
        for group in line.target_groups():
            own = rate(line.name, *(target.value for target in group))
            lines.append(str(stim.CircuitInstruction(line.name, group, [own])))
    return stim.Circuit("\n".join(lines))


def decode(model: Model, events: np.ndarray, **options: bool) -> Any:
    return Dilution(model).decode_batch(
        events, bit_packed_shots=True, bit_packed_predictions=True, **options
    )


def compare(circuit: stim.Circuit, events: np.ndarray, actual: np.ndarray) -> tuple[list, list]:
    """The errors from uniform rates, their fit, and the circuit's rates. Also those models."""
    uniform = with_rates(circuit, UNIFORM_RATE, 0)
    models = [uniform, fit_model(uniform, events[::2], bit_packed_shots=True), circuit]
    return [errors(model, events, actual) for model in models], models


def errors(model: Model, events: np.ndarray, actual: np.ndarray) -> int:
    return int((decode(model, events[1::2]) != actual[1::2]).any(axis=1).sum())


def gap_checks(model: stim.DetectorErrorModel, events: np.ndarray, actual: np.ndarray) -> list[str]:
    """For each range, the odd shots' errors, and those that raw and calibrated gaps promise."""
    predicted, gaps = decode(model, events, return_gaps=True)
    wrong = (predicted != actual).any(axis=1)
    calibrated = calibrate_gaps(gaps[::2], wrong[::2])(gaps)
    ranges = np.digitize(gaps[1::2], GAP_RANGES) - 1
    columns = (wrong, expit(-gaps), expit(-calibrated))
    sums = (np.bincount(ranges, column[1::2], len(GAP_RANGES)) for column in columns)
    return [f"{a:.0f}, {b:.0f}, {c:.0f}" for a, b, c in zip(*sums, strict=True)]


def simulated(shots: int) -> None:
    print_header(
        "Errors on simulated noise", "memory", "uniform", "fitted", "true rates", "fitted / true"
    )
    for seed, (name, task, d, rounds, p, spread) in enumerate(SIMULATED, 100):
        circuit = with_rates(memory(task, d, rounds, p), p, spread, seed)
        sampler = circuit.compile_detector_sampler(seed=seed)
        counts, _ = compare(
            circuit, *sampler.sample(shots, separate_observables=True, bit_packed=True)
        )
        title = f"{name}, d={d}, {rounds} rounds, p={p:g}, spread {spread:g}"
        print_row(title, *map(str, counts), f"{counts[1] / max(counts[2], 1):.2f}")


def recorded(folder: Path) -> None:
    print_header(
        "Errors on recorded shots", "experiment", "uniform", "fitted", "circuit's rates", "fitted"
    )
    gaps = []
    for path in find_experiments([folder], FileNames()):
        circuit, _, events, actual, *_ = read_recorded(
            path, FileNames(), format=None, published=False
        )
        counts, models = compare(circuit, events, actual)
        refitted = fit_model(circuit, events[::2], bit_packed_shots=True)
        print_row(path.name, *map(str, [*counts, errors(refitted, events, actual)]))
        gaps.append([path.name, *gap_checks(models[1], events, actual)])
    title = "Errors, and those that raw and calibrated gaps promise, after the fit from uniform"
    print_header(title, "experiment", *(f"gaps from {least}" for least in GAP_RANGES))
    for row in gaps:
        print_row(*row)


def cost(shots: int) -> None:
    print_header("The cost of a fit", "fit", "seconds", "peak MB of arrays")
    for rounds, count in ((25, shots), (25, 10 * shots), (250, shots)):
        start = memory(SIMULATED[0][1], 5, rounds, UNIFORM_RATE)
        sampler = with_rates(start, UNIFORM_RATE, 1.2).compile_detector_sampler(seed=0)
        events = sampler.sample(count, bit_packed=True)
        began = time.perf_counter()
        fit_model(start, events, bit_packed_shots=True)
        seconds = time.perf_counter() - began
        # Tracing slows a fit, so the memory is measured in a second one.
        tracemalloc.start()
        fit_model(start, events, bit_packed_shots=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print_row(f"d=5, {rounds} rounds, {count:,} shots", f"{seconds:.1f}", f"{peak / 1e6:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of recorded experiments")
    parser.add_argument("--only", choices=("simulated", "recorded", "cost"))
    parser.add_argument("--shots", type=int, default=50_000, help="in each simulated fit")
    args = parser.parse_args()
    if args.only == "recorded" and args.folder is None:
        parser.error("--only recorded needs a folder")
    print_machine()
    if args.only in (None, "simulated"):
        simulated(2 * args.shots)
    if args.only in (None, "recorded") and args.folder is not None:
        recorded(args.folder)
    if args.only in (None, "cost"):
        cost(args.shots)


if __name__ == "__main__":
    main()
