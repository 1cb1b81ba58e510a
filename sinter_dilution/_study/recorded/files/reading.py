"""Reads the files of one recorded experiment, and checks that they belong together."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._model.texts import read_circuit, read_dem
from sinter_dilution._study.circuits.models import model_of
from sinter_dilution._study.circuits.tasks import Source, checked
from sinter_dilution._study.recorded.files.folders import FileNames, published_predictions
from sinter_dilution._study.shot_files.mismatch import mismatch
from sinter_dilution._study.shot_files.streams import FORMATS, OTHER_SHOTS, batch_size, read_shots
from sinter_dilution._study.statistics.rates import sampled

#: A decoder with a gap of this many nats expects to be wrong in under one shot in twenty.
SURE_GAP = 3.0
#: Flips are not those of the events if they contradict over this share of such sure predictions.
#: Another run's flips contradict at least half of them, either where a flip is predicted or not.
CONTRADICTED = 0.4
#: The share must be exceeded by this many standard errors.
STANDARD_ERRORS = 4.0

_TRUST = "Pass --trust_shots to decode them all the same."


class Recorded(NamedTuple):
    """One experiment. Its shots are bit-packed uint8 arrays with one row for each.

    Attributes:
        published: Other decoders' predictions, by their names.
        paths: The files of the "model", the "events", the "actual" flips and each of `published`.
    """

    circuit: stim.Circuit
    model: stim.DetectorErrorModel
    events: np.ndarray
    actual: np.ndarray
    published: dict[str, np.ndarray]
    paths: dict[str, Path]


def read_recorded(
    folder: Path, names: FileNames, *, format: str | None, published: bool
) -> Recorded:
    """Reads a folder. `format` is that of the files whose names do not end in a format's name."""
    circuit, model, model_path = _read_model(folder, names)
    paths, observables = {"model": model_path}, circuit.num_observables
    has_events = names.find(folder, "events") and names.find(folder, "actual")
    is_raw = not (has_events or names.events or names.actual) and names.find(folder, "measurements")
    if names.measurements is not None or is_raw:
        paths["events"] = paths["actual"] = names.require(folder, "measurements")
        sweep = names.require(folder, "sweep") if circuit.num_sweep_bits else None
        events, actual = _convert(circuit, paths["events"], sweep, format)
    else:
        paths |= {kind: names.require(folder, kind) for kind in ("events", "actual")}
        events = _read_bits(paths["events"], format, detectors=circuit.num_detectors)
        actual = _read_bits(paths["actual"], format, observables=observables)
    flips = {"actual": actual}
    for decoder, path in published_predictions(folder).items() if published else ():
        name = f"published:{decoder}"
        paths[name], flips[name] = path, _read_bits(path, format, observables=observables)
    for name, rows in flips.items():
        _check_lengths(paths["events"], events, paths[name], rows)
    return Recorded(circuit, model, events, flips.pop("actual"), flips, paths)


def check_match(recorded: Recorded) -> None:
    """Refuses events that are not the model's, and flips that are not those of the events."""
    paths, events = recorded.paths, recorded.events[: batch_size(recorded.model.num_detectors)]
    if sign := mismatch(recorded.model, events):
        raise ValueError(
            f"The shots of {paths['events']} cannot be those of {paths['model']}: {sign}. "
            f"They may be {OTHER_SHOTS}. {_TRUST}"
        )
    try:
        predicted, gaps = Dilution(recorded.model).decode_batch(
            events, bit_packed_shots=True, bit_packed_predictions=True, return_gaps=True
        )
    except ValueError:
        # The decoders that were asked for may still take a model that this one refuses.
        return
    for name, flips in {"actual": recorded.actual, **recorded.published}.items():
        differs = (predicted != flips[: len(events)]).any(axis=1)
        for kind in (predicted.any(axis=1), ~predicted.any(axis=1)):
            sure = differs[kind & (gaps >= SURE_GAP)]
            if sampled(int(sure.sum()), len(sure), STANDARD_ERRORS).low > CONTRADICTED:
                raise ValueError(
                    f"The flips of {paths[name]} are not those of the shots in {paths['events']}: "
                    f"they contradict {sure.sum()} of {len(sure)} sure predictions. A file may be "
                    f"from another run. {_TRUST}"
                )


def _read_model(
    folder: Path, names: FileNames
) -> tuple[stim.Circuit, stim.DetectorErrorModel, Path]:
    path = names.require(folder, "circuit")
    circuit = checked(Source(str(path), read_circuit(path), {})).circuit
    dem_path = names.find(folder, "dem")
    model = model_of(circuit, str(path)) if dem_path is None else read_dem(dem_path)
    sizes = [(item.num_detectors, item.num_observables) for item in (model, circuit)]
    if sizes[0] != sizes[1]:
        raise ValueError(
            "{} has {} detectors and {} observables, but {} has {} and {}.".format(
                dem_path, *sizes[0], path, *sizes[1]
            )
        )
    if not model.num_errors:
        raise ValueError(
            f"{dem_path or path} has no noise. Name a noisy circuit with --circuit, or a model "
            "with --dem."
        )
    return circuit, model, dem_path or path


def _convert(
    circuit: stim.Circuit, path: Path, sweep_path: Path | None, format: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """The detection events and the actual flips of raw measurements."""
    raw, sweep = _read_bits(path, format, measurements=circuit.num_measurements), None
    if sweep_path is not None:
        sweep = _read_bits(sweep_path, format, measurements=circuit.num_sweep_bits)
        _check_lengths(path, raw, sweep_path, sweep)
    return circuit.compile_m2d_converter().convert(
        measurements=raw, sweep_bits=sweep, separate_observables=True, bit_packed=True
    )


def _read_bits(
    path: Path,
    format: str | None,
    *,
    measurements: int = 0,
    detectors: int = 0,
    observables: int = 0,
) -> np.ndarray:
    ending = path.suffix[1:].lower()
    format = ending if ending in FORMATS else format
    if not path.is_file():
        raise ValueError(f"{path} is missing.")
    if format is None:
        raise ValueError(f"The name of {path} does not end in its format. Give --in_format.")
    with open(path, "rb") as file:
        batches = read_shots(
            file,
            name=str(path),
            format=format,
            flag=None if ending in FORMATS else "--in_format",
            num_measurements=measurements,
            num_detectors=detectors,
            num_observables=observables,
            batch=batch_size(measurements + detectors),
        )
        parts = [batch.observables if observables else batch.detectors for batch in batches]
    if not parts:
        raise ValueError(f"{path} holds no shots. Is it truncated?")
    return np.concatenate(parts)


def _check_lengths(path: Path, rows: np.ndarray, other_path: Path, others: np.ndarray) -> None:
    if len(rows) != len(others):
        short, long = sorted([(len(rows), path), (len(others), other_path)])
        raise ValueError(
            f"{short[1]} has {short[0]:,} shots, but {long[1]} has {long[0]:,}. Is it truncated?"
        )
