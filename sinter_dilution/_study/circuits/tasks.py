"""The circuits of a study, generated or read, and sinter's tasks for them."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from sinter_dilution._circuits.capacity import SPELLINGS, code_capacity_circuit
from sinter_dilution._model.texts import read_circuit
from sinter_dilution._study.circuits.memories import Rounds, memory_circuit
from sinter_dilution._study.circuits.models import model_of
from sinter_dilution._study.circuits.names import metadata_of, stem

DEFAULT_BIAS = 10


class Source(NamedTuple):
    """A circuit, the metadata of its rows in the CSV, and what messages call it."""

    name: str
    circuit: stim.Circuit
    metadata: dict[str, Any]


def label(metadata: dict[str, Any]) -> str:
    """Metadata in the form that sinter's `--metadata_func auto` reads from a file name."""
    return ",".join(f"{key}={value}" for key, value in metadata.items())


def generate(
    *,
    distance: int,
    p: float,
    layout: str | None,
    noise: str,
    bias: float | None,
    rounds: Rounds | None = None,
) -> Source:
    """A circuit, exactly as it would be read back from a file of its name."""
    layout = layout or ("rotated" if noise == "circuit" else "unrotated")
    layout = SPELLINGS.get(layout, layout)
    metadata: dict[str, Any] = {"d": distance, "p": p, "layout": layout, "noise": noise}
    if noise == "biased":
        bias = DEFAULT_BIAS if bias is None else bias
        metadata["bias"] = int(bias) if float(bias).is_integer() else bias
    elif bias is not None:
        raise ValueError(f"--bias applies to --noise biased, but the noise is {noise}.")
    if noise == "circuit":
        metadata["r"] = distance if rounds is None else rounds.at(distance)
        circuit = memory_circuit(distance=distance, rounds=metadata["r"], p=p, layout=layout)
    elif rounds is not None:
        raise ValueError(f"--rounds applies to --noise circuit, but the noise is {noise}.")
    else:
        circuit = code_capacity_circuit(
            distance=distance, p=p, layout=layout, noise=noise, bias=bias or 0
        )
    return Source(label(metadata), _rounded(circuit), metadata)


def read_sources(paths: Iterable[str], *, needs: str = "dp") -> list[Source]:
    """Reads circuits whose names give what `metadata_of` needs. A folder stands for its files."""
    sources: dict[frozenset[tuple[str, Any]], Source] = {}
    for path, circuit in _read_circuits(paths):
        source = Source(path, circuit, metadata_of(path, needs=needs))
        first = sources.setdefault(frozenset(source.metadata.items()), source)
        if first.circuit != source.circuit:
            raise ValueError(
                f"{first.name} and {path} differ, but their names give the same metadata. "
                "Add a key=value term that tells them apart."
            )
    return list(sources.values())


def read_any_sources(paths: Iterable[str]) -> list[Source]:
    """Reads circuits of any name, which is their only metadata."""
    sources: dict[tuple[str, str], Source] = {}
    for path, circuit in _read_circuits(paths):
        source = Source(path, circuit, {"circuit": stem(path)})
        sources.setdefault((stem(path), str(circuit)), source)
    return list(sources.values())


def retarget(task: sinter.Task, decoder: str, **metadata: Any) -> sinter.Task:
    """The same circuit's task for another decoder, with more metadata."""
    return sinter.Task(
        circuit=task.circuit,
        detector_error_model=task.detector_error_model,
        decoder=decoder,
        json_metadata=task.json_metadata | metadata,
    )


def make_tasks(sources: Iterable[Source], decoders: Sequence[str]) -> list[sinter.Task]:
    """One task for each circuit and decoder, with the id that `sinter collect` gives it."""
    tasks = []
    for name, exact, metadata in sources:
        circuit = _rounded(exact)
        dem = model_of(circuit, name)
        for decoder in decoders:
            tasks.append(
                sinter.Task(
                    circuit=circuit,
                    detector_error_model=dem,
                    decoder=decoder,
                    json_metadata=metadata,
                )
            )
    return tasks


def resume_unrounded(
    tasks: Sequence[sinter.Task], sources: Sequence[Source], totals: dict[str, sinter.TaskStats]
) -> list[sinter.Task]:
    """Gives a task the id that release 0.1.0 gave it, if `totals` know it by that id alone.

    That release derived a model from a file's probabilities before they were rounded.
    """

    def resumed(task: sinter.Task) -> sinter.Task:
        names = task.decoder, task.json_metadata
        if task.strong_id() in totals or not any(
            (stat.decoder, stat.json_metadata) == names for stat in totals.values()
        ):
            return task
        source = next(source for source in sources if source.metadata == task.json_metadata)
        unrounded = sinter.Task(
            circuit=task.circuit,
            detector_error_model=model_of(source.circuit, source.name),
            decoder=task.decoder,
            json_metadata=task.json_metadata,
        )
        return unrounded if unrounded.strong_id() in totals else task

    return [resumed(task) for task in tasks]


def _rounded(circuit: stim.Circuit) -> stim.Circuit:
    """A circuit as sinter's workers get it: by way of stim's text, which keeps six digits."""
    return stim.Circuit(str(circuit))


def _read_circuits(paths: Iterable[str]) -> Iterator[tuple[str, stim.Circuit]]:
    for path in _circuit_files(paths):
        circuit = read_circuit(path)
        if circuit.num_observables == 0:
            raise ValueError(f"{path} has no observables, so no errors to count. Is it truncated?")
        yield path, circuit


def _circuit_files(paths: Iterable[str]) -> Iterable[str]:
    for path in paths:
        if not Path(path).is_dir():
            yield path
        elif inside := sorted(filter(_is_circuit, Path(path).iterdir())):
            yield from map(str, inside)
        else:
            raise ValueError(f"The folder {path} has no .stim files.")


def _is_circuit(path: Path) -> bool:
    """Hidden files are not circuits. macOS leaves one beside each file on a foreign disk."""
    return path.suffix.lower() == ".stim" and not path.name.startswith(".") and not path.is_dir()
