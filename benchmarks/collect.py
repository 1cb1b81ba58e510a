"""What a user of sinter gains: the whole time of sampling and decoding, beside stim and PyMatching.

    python benchmarks/collect.py worker [--circuits FOLDER]   a worker's time for each shot
    python benchmarks/collect.py wall [--circuits FOLDER]     the wall time of `sinter collect`

Without a folder, the tasks are surface-code memories of d rounds, under uniform and SI1000 noise.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sinter
import stim
from sinter._decoding._stim_then_decode_sampler import StimThenDecodeSampler
from tasks import BATCH, Task, figure, grid, print_header, print_machine, print_row, tasks_in

from sinter_dilution import sinter_decoders, sinter_samplers
from sinter_dilution._model.dem import dem_from_circuit
from sinter_dilution._sampling.sampler import shot_sampler

#: Each way to collect is a decoder's name, and the function that gives it to sinter.
WAYS = {
    "stim and PyMatching": ("pymatching", None),
    "sinter_decoders": ("dilution", sinter_decoders),
    "sinter_samplers": ("dilution", sinter_samplers),
}


def si1000_memory(distance: int, p: float) -> stim.Circuit:
    """Stim's memory with the rates of SI1000 (arXiv:2108.10457), whose CZ gates are CX here."""
    plain = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=distance, rounds=distance
    )
    qubits = set(plain.get_final_qubit_coordinates())
    after = {"H": ("DEPOLARIZE1", p / 10), "CX": ("DEPOLARIZE2", p)}
    after |= dict.fromkeys(("R", "MR"), ("X_ERROR", 2 * p))

    def noisy(block: stim.Circuit) -> stim.Circuit:
        out = stim.Circuit()
        for line in block:
            if isinstance(line, stim.CircuitRepeatBlock):
                out += noisy(line.body_copy()) * line.repeat_count
                continue
            targets = line.targets_copy()
            if line.name in ("M", "MR"):
                line = stim.CircuitInstruction(line.name, targets, [5 * p])
            out.append(line)
            if line.name in after:
                out.append(after[line.name][0], targets, after[line.name][1])
                idle = sorted(qubits - {target.value for target in targets})
                # Idle qubits also wait for both the measurement and the reset of the others.
                for rate in [p / 10, 2 * p] * 2 if line.name == "MR" else [p / 10]:
                    out.append("DEPOLARIZE1", idle, rate)
        return out

    return noisy(plain)


def circuits_of(args: argparse.Namespace) -> dict[str, stim.Circuit]:
    if args.circuits:
        tasks = [task for task in tasks_in(args.circuits) if task.kind.suffix == ".stim"]
        return {str(task): task.circuit() for task in tasks}
    uniform: list[Task] = grid(["memory"], args.distances, args.rates)
    return {str(task): task.circuit() for task in uniform} | {
        f"SI1000 memory, d={d}, 0.1%": si1000_memory(d, 0.001) for d in args.si1000_distances
    }


def compiled(way: str, task: sinter.Task) -> sinter.CompiledSampler:
    """What one of sinter's workers would run."""
    name, function = WAYS[way]
    sampler = (function() if function else sinter.BUILT_IN_DECODERS)[name]
    if not isinstance(sampler, sinter.Sampler):
        counts = {"count_observable_error_combos": False, "count_detection_events": False}
        sampler = StimThenDecodeSampler(decoder=sampler, tmp_dir=None, **counts)
    return sampler.compiled_sampler_for_task(task)


def worker(circuits: dict[str, stim.Circuit], args: argparse.Namespace) -> None:
    """The ways take turns on batches of sinter's size, until the peer has had its seconds."""
    columns = [*(f"{way}, µs" for way in WAYS), "ratio with decoders", "ratio with samplers"]
    columns += ["our sampling alone, µs", "its setup, s", "shots", "errors of each"]
    print_header("A worker's time for each shot", "task", *columns)
    for name, circuit in circuits.items():
        task = sinter.Task(circuit=circuit, detector_error_model=dem_from_circuit(circuit))
        steps = {way: compiled(way, task).sample for way in WAYS}
        start = time.perf_counter()
        steps["alone"] = shot_sampler(circuit)
        setup = time.perf_counter() - start
        for step in steps.values():
            step(BATCH)
        seconds, errors, shots = dict.fromkeys(steps, 0.0), dict.fromkeys(WAYS, 0), 0
        while max(seconds.values()) < args.seconds:
            # A turn is several batches, since a real worker keeps its caches warm.
            for way, step in steps.items():
                start = time.perf_counter()
                found = [getattr(step(BATCH), "errors", 0) for _ in range(args.batches_per_turn)]
                seconds[way] += time.perf_counter() - start
                errors[way] = errors.get(way, 0) + sum(found)
            shots += args.batches_per_turn * BATCH
        *times, alone = (1e6 * spent / shots for spent in seconds.values())
        ratios = (own / times[0] for own in times[1:])
        counts = ", ".join(str(errors[way]) for way in WAYS)
        print_row(name, *map(figure, (*times, *ratios, alone, setup)), f"{shots:,}", counts)


def wall(circuits: dict[str, stim.Circuit], args: argparse.Namespace) -> None:
    """Times the whole command, with its start, for as many shots as take the peer its seconds."""
    columns = [*(f"{way}, s" for way in WAYS), "times as fast with samplers", "errors of each"]
    print_header(f"`sinter collect` with {args.processes} workers", "task", "shots", *columns)
    for name, circuit in circuits.items():
        task = sinter.Task(circuit=circuit, detector_error_model=dem_from_circuit(circuit))
        # These batches also fill numba's cache, as any earlier run would have.
        peer, *_ = (compiled(way, task).sample(4 * BATCH) for way in WAYS)
        shots = int(float(f"{args.processes * args.seconds * peer.shots / peer.seconds:.1g}"))
        times, errors = zip(
            *(run(circuit, way, shots, args.processes) for way in WAYS), strict=True
        )
        counts = ", ".join(map(str, errors))
        print_row(name, f"{shots:,}", *map(figure, (*times, times[0] / times[-1])), counts)


def run(circuit: stim.Circuit, way: str, shots: int, processes: int) -> tuple[float, int]:
    """The seconds and the errors of one `sinter collect`."""
    name, function = WAYS[way]
    flags = f"collect --circuits c.stim --decoders {name} --max_shots {shots} --quiet"
    flags += f" --processes {processes} --save_resume_filepath stats.csv"
    if function:
        flags += f" --custom_decoders_module_function sinter_dilution:{function.__name__}"
    with tempfile.TemporaryDirectory() as folder:
        circuit.to_file(Path(folder, "c.stim"))
        start = time.perf_counter()
        program = Path(sys.executable).with_name("sinter")
        subprocess.run([program, *flags.split()], check=True, cwd=folder)
        seconds = time.perf_counter() - start
        (total,) = sinter.read_stats_from_csv_files(Path(folder, "stats.csv"))
    return seconds, total.errors


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    tables = parser.add_subparsers(required=True)
    for table, distances, rates, si1000, seconds in (
        (worker, [5, 9, 13, 17, 21, 25], [0.0005, 0.001], [7, 11], 2.0),
        (wall, [13], [0.001], [], 60.0),
    ):
        own = tables.add_parser(table.__name__, help=table.__doc__)
        own.set_defaults(table=table)
        own.add_argument("--circuits", type=Path, help="a folder of .stim files to run instead")
        own.add_argument("--distances", type=int, nargs="*", default=distances)
        own.add_argument("--rates", type=float, nargs="*", default=rates)
        own.add_argument("--si1000_distances", type=int, nargs="*", default=si1000)
        own.add_argument("--seconds", type=float, default=seconds, help="of the slowest way")
        flag, default = ("--processes", 2) if table is wall else ("--batches_per_turn", 4)
        own.add_argument(flag, type=int, default=default)
    args = parser.parse_args()
    print_machine()
    args.table(circuits_of(args), args)


if __name__ == "__main__":
    main()
