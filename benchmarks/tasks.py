"""The benchmarks' circuits, and the tables that they print."""

import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding
import numba
import stim

from sinter_dilution import code_capacity_circuit

#: No setting of the decoder was chosen on shots from this seed.
SEED = 1618
BATCH = 1024
INPUTS = Path(__file__).parents[1] / "tests" / "inputs"


class Task(NamedTuple):
    """`kind` is a layout and a noise, "circuit", "phenomenological", "rounds N" or a file."""

    kind: str
    distance: int
    p: float

    def __str__(self) -> str:
        if self.kind.endswith(".stim"):
            return f"`{self.kind}`"
        return f"{self.kind}, d={self.distance}, {100 * self.p:g}%"

    def circuit(self) -> stim.Circuit:
        kind, d, p = self
        if kind.endswith(".stim"):
            return stim.Circuit.from_file(INPUTS / kind)
        if kind.startswith("rounds"):
            task, rounds = "surface_code:unrotated_memory_z", int(kind.split()[1])
            return stim.Circuit.generated(
                task, distance=d, rounds=rounds, before_round_data_depolarization=p
            )
        if kind in ("circuit", "phenomenological"):
            noise = {"before_round_data_depolarization": p, "before_measure_flip_probability": p}
            if kind == "circuit":
                noise |= {"after_clifford_depolarization": p, "after_reset_flip_probability": p}
            return stim.Circuit.generated(
                "surface_code:rotated_memory_z", distance=d, rounds=d, **noise
            )
        layout, channel = kind.split()
        return code_capacity_circuit(distance=d, p=p, layout=layout, noise=channel.lower())

    def model(self) -> stim.DetectorErrorModel:
        return self.circuit().detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        )

    def sampler(self) -> stim.CompiledDetectorSampler:
        return self.circuit().compile_detector_sampler(seed=SEED)


def print_machine() -> None:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    host = llvmlite.binding.get_host_cpu_name()
    print(f"CPU: {named[1] if named else platform.processor()} ({host})", end="; ")
    print(f"numba target: {numba.config.CPU_NAME or host}", end="; ")
    print(", ".join(f"{name} {version(name)}" for name in ("numba", "stim", "pymatching")))


def print_header(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print("|" + "---|" * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
