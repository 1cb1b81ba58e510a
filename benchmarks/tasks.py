"""The benchmarks' models and shots, and the tables that they print."""

import itertools
import platform
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding
import numba
import numpy as np
import stim
from algorithms import transversal_cnots

from circuits import bicycle_memory, colour_memory, shyps_memory, with_erasures, with_poor_parts
from sinter_dilution import code_capacity_circuit

#: No setting of the decoder was chosen on shots from this seed.
SEED = 1618
BATCH = 1024
BUILT = {
    "colour memory": colour_memory,
    "bicycle memory": bicycle_memory,
    "SHYPS memory": shyps_memory,
}
#: The poor parts of each kind of uneven memory, as `with_poor_parts` takes them.
UNEVEN = {
    "poor ancillas": {"ancillas": (8, 0.25)},
    "random ancillas": {"ancillas": (8, 0.5)},
    "poor readout": {"ancillas": (10**6, 0.2)},
    "poor qubits and couplers": {"qubits": (3, 0.3), "couplers": (4, 0.3)},
    "burst": {"burst": (25, 0.4)},
}


class Task(NamedTuple):
    """A model, and the way to sample it.

    `kind` is a file, a layout and a noise, one of `BUILT` or `UNEVEN`, or one of stim's
    surface-code memories: "memory", "unrotated memory", "phenomenological", "YY memory" with a
    likely YY after each gate, "erased memory" with heralded erasures at 4p after each gate, or
    "planted" with half of a lightest logical string in each shot. In a "transversal" task the
    patches are joined by random CNOTs after each round, and in any other they are separate.
    """

    kind: str | Path
    distance: int = 0
    p: float = 0.0
    rounds: int = 0  # or as many as the distance
    patches: int = 1

    def __str__(self) -> str:
        if isinstance(self.kind, Path):
            return self.kind.stem
        rounds = f", {self.rounds:,} rounds" * bool(self.rounds)
        patches = f", {self.patches} patches" * (self.patches > 1)
        return f"{self.kind}, d={self.distance}, {100 * self.p:g}%{rounds}{patches}"

    def circuit(self) -> stim.Circuit:
        kind, d, p, rounds = self.kind, self.distance, self.p, self.rounds or self.distance
        if isinstance(kind, Path):
            return stim.Circuit.from_file(kind)
        if kind in BUILT:
            return BUILT[kind](d, rounds, p)
        if kind in UNEVEN:
            return with_poor_parts(self._replace(kind="memory").circuit(), SEED, **UNEVEN[kind])
        if kind == "transversal":
            return transversal_cnots(Task("memory", d, p, 1).circuit(), self.patches, rounds, p)
        if kind == "erased memory":
            return with_erasures(self._replace(kind="memory").circuit(), 4 * p)
        if kind not in ("memory", "unrotated memory", "phenomenological", "YY memory", "planted"):
            layout, channel = kind.split()
            return code_capacity_circuit(distance=d, p=p, layout=layout, noise=channel.lower())
        noise = {"before_round_data_depolarization": p, "before_measure_flip_probability": p}
        if kind != "phenomenological":
            noise |= {"after_clifford_depolarization": p, "after_reset_flip_probability": p}
        task = f"surface_code:{'un' * (kind == 'unrotated memory')}rotated_memory_z"
        circuit = stim.Circuit.generated(task, distance=d, rounds=rounds, **noise)
        if kind == "YY memory":
            channel = ", ".join(str(3 * p if k == 9 else p / 1000) for k in range(15))
            text = re.sub(r"DEPOLARIZE2\(.*?\)", f"PAULI_CHANNEL_2({channel})", str(circuit))
            return stim.Circuit(text)
        return circuit

    def model(self) -> stim.DetectorErrorModel:
        """The model that sinter would pass: decomposed if it can be."""
        if isinstance(self.kind, Path) and self.kind.suffix == ".dem":
            return stim.DetectorErrorModel.from_file(self.kind)
        circuit = self.circuit()
        if self.kind == "transversal":
            return circuit.detector_error_model()
        try:
            model = circuit.detector_error_model(
                decompose_errors=True, approximate_disjoint_errors=True
            )
        except ValueError:
            model = circuit.detector_error_model(approximate_disjoint_errors=True)
        return model if self.patches == 1 else _side_by_side(model, self.patches)

    def batches(self, model: stim.DetectorErrorModel) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Bit-packed detection events and observable flips, without end."""
        sampler, rng = model.compile_sampler(seed=SEED), np.random.default_rng(SEED)
        string = _lightest_string(model) if self.kind == "planted" else ()
        while True:
            shots = sampler.sample(BATCH, bit_packed=True)[:2]
            if string:
                count = len(string[0])
                half = rng.random((BATCH, count)).argsort(axis=1) < count // 2
                for bits, faults in zip(shots, string, strict=True):
                    bits ^= np.packbits(half @ faults & 1, axis=1, bitorder="little")
            yield shots

    def shots(self, model: stim.DetectorErrorModel, batches: int) -> list[np.ndarray]:
        taken = itertools.islice(self.batches(model), batches)
        return [np.concatenate(bits) for bits in zip(*taken, strict=True)]


def _side_by_side(model: stim.DetectorErrorModel, copies: int) -> stim.DetectorErrorModel:
    errors = "\n".join(str(line) for line in model.flattened() if line.type == "error")
    texts = (
        re.sub(r"L(\d+)", lambda m, k=k: f"L{int(m[1]) + k * model.num_observables}", errors)
        for k in range(copies)
    )
    return stim.DetectorErrorModel(f"\nshift_detectors {model.num_detectors}\n".join(texts))


def _lightest_string(model: stim.DetectorErrorModel) -> tuple[np.ndarray, np.ndarray]:
    """The detectors and the observables of each fault in a shortest logical string."""
    faults = model.shortest_graphlike_error()
    detectors = np.zeros((len(faults), model.num_detectors), np.uint8)
    observables = np.zeros((len(faults), model.num_observables), np.uint8)
    for row, fault in enumerate(faults):
        for target in fault.targets_copy():
            (detectors if target.is_relative_detector_id() else observables)[row, target.val] = 1
    return detectors, observables


def grid(kinds: list[str], distances: list[int], rates: list[float]) -> list[Task]:
    return [Task(*point) for point in itertools.product(kinds, distances, rates)]


def tasks_in(folder: Path) -> list[Task]:
    return [Task(path) for path in sorted(folder.iterdir()) if path.suffix in (".stim", ".dem")]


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
