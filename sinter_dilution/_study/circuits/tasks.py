"""The circuits of a study, generated or read, and sinter's tasks for them."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

from sinter_dilution._circuits.capacity import SPELLINGS, code_capacity_circuit
from sinter_dilution._model import limits
from sinter_dilution._model.texts import read_circuit, read_dem
from sinter_dilution._study.circuits.memories import Rounds, memory_circuit
from sinter_dilution._study.circuits.models import model_of
from sinter_dilution._study.circuits.names import metadata_of, stem

#: Biased noise has this p_Z / (p_X + p_Y), unless it is told otherwise.
DEFAULT_BIAS = 10


class Source(NamedTuple):
    """A circuit or a model to study.

    Attributes:
        name: What messages call it.
        circuit: The circuit to sample. It is empty if only a model is known, which is then sampled.
        metadata: The metadata of its rows in the CSV.
        model: The decoder's model, or None for the one that sinter would derive from the circuit.
        postselected_detectors: Sinter's bit-packed `postselection_mask`, if there is one.
        postselected_observables: Sinter's `postselected_observables_mask`, if there is one.
    """

    name: str
    circuit: stim.Circuit
    metadata: dict[str, Any]
    model: stim.DetectorErrorModel | None = None
    postselected_detectors: np.ndarray | None = None
    postselected_observables: np.ndarray | None = None

    @property
    def noise(self) -> stim.Circuit | stim.DetectorErrorModel:
        """What its shots are sampled from."""
        return self.circuit if self.circuit or self.model is None else self.model

    def decoders_model(self) -> stim.DetectorErrorModel:
        return model_of(self.circuit, self.name) if self.model is None else self.model

    def task(self, decoder: str) -> sinter.Task:
        return sinter.Task(
            circuit=self.circuit,
            detector_error_model=self.decoders_model(),
            decoder=decoder,
            json_metadata=self.metadata,
            postselection_mask=self.postselected_detectors,
            postselected_observables_mask=self.postselected_observables,
            # Sinter would refuse an empty circuit for having fewer detectors than the model.
            skip_validation=not self.circuit,
        )


def source_of(task: sinter.Task) -> Source:
    masks = task.postselection_mask, task.postselected_observables_mask
    metadata = task.json_metadata
    return Source(label(metadata), task.circuit, metadata, task.detector_error_model, *masks)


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
    """Reads files whose names give what `metadata_of` needs.

    A folder stands for its circuits, or if it has none for its models.
    """
    sources: dict[frozenset[tuple[str, Any]], Source] = {}
    for path in _files(paths, mixes=False):
        source = read_source(path)._replace(metadata=metadata_of(path, needs=needs))
        first = sources.setdefault(frozenset(source.metadata.items()), source)
        if first.noise != source.noise:
            raise ValueError(
                f"{first.name} and {path} differ, but their names give the same metadata. "
                "Add a key=value term that tells them apart."
            )
    return list(sources.values())


def read_any_sources(paths: Iterable[str]) -> list[Source]:
    """Reads files of any name. A folder stands for its circuits, and the models of no circuit."""
    sources: dict[tuple[str, str], Source] = {}
    for source in map(read_source, _files(paths, mixes=True)):
        sources.setdefault((stem(source.name), str(source.noise)), source)
    return list(sources.values())


def read_source(path: str) -> Source:
    """Reads a `.dem` file as a model and any other as a circuit. Its name is its only metadata."""
    metadata = {"circuit": stem(path)}
    if Path(path).suffix.lower() == ".dem":
        source = Source(path, stim.Circuit(), metadata, read_dem(path))
    else:
        source = Source(path, read_circuit(path), metadata)
    return checked(source)


def checked(source: Source) -> Source:
    """Refuses a source that has no errors to count, or that is too large to unroll."""
    noise = source.noise
    if not noise.num_observables:
        raise ValueError(
            f"Expected an observable, but {source.name} has no observables, so no errors to count. "
            "Is it truncated?"
        )
    limits.check_sizes(noise)
    if isinstance(noise, stim.DetectorErrorModel):
        limits.check_faults(noise.num_errors, noise.num_errors)
    return source


def retarget(task: sinter.Task, decoder: str, **metadata: Any) -> sinter.Task:
    """The same circuit's task for another decoder, with more metadata."""
    return source_of(task)._replace(metadata=task.json_metadata | metadata).task(decoder)


def make_tasks(sources: Iterable[Source], decoders: Sequence[str]) -> list[sinter.Task]:
    """One task for each circuit and decoder, with the id that `sinter collect` gives it."""
    tasks: list[sinter.Task] = []
    for exact in sources:
        source = exact._replace(circuit=_rounded(exact.circuit))
        tasks += map(source._replace(model=source.decoders_model()).task, decoders)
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
        unrounded = source_of(task)._replace(model=source.decoders_model()).task(task.decoder)
        return unrounded if unrounded.strong_id() in totals else task

    return [resumed(task) for task in tasks]


def _rounded(circuit: stim.Circuit) -> stim.Circuit:
    """A circuit as sinter's workers get it: by way of stim's text, which keeps six digits."""
    return stim.Circuit(str(circuit))


def _files(paths: Iterable[str], *, mixes: bool) -> Iterator[str]:
    for path in paths:
        if not Path(path).is_dir():
            yield path
            continue
        circuits, models = (_inside(Path(path), suffix) for suffix in (".stim", ".dem"))
        if not circuits and not models:
            raise ValueError(f"The folder {path} has no .stim files and no .dem files.")
        taken = {circuit.stem for circuit in circuits}
        others = [model for model in models if model.stem not in taken and (mixes or not circuits)]
        yield from map(str, sorted(circuits + others))


def _inside(folder: Path, suffix: str) -> list[Path]:
    """Hidden files are left out, since macOS leaves one beside each file on a foreign disk."""
    named = (path for path in folder.iterdir() if path.suffix.lower() == suffix)
    return [path for path in named if not path.name.startswith(".") and not path.is_dir()]
