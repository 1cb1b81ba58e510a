"""Takes folders of recorded shots to each decoder's errors, the errors per round, and Λ."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import sinter

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._study.collect.loop import Folder, open_study
from sinter_dilution._study.decoders.peers import named_decoders
from sinter_dilution._study.decoders.suited import handicaps
from sinter_dilution._study.recorded.decoding import Plan
from sinter_dilution._study.recorded.files.folders import FileNames, find_experiments
from sinter_dilution._study.recorded.files.labels import Label, label_folders
from sinter_dilution._study.recorded.files.reading import Recorded, check_match, read_recorded
from sinter_dilution._study.recorded.firing import firing_of
from sinter_dilution._study.recorded.results import Analysis, Experiment, scalings_of
from sinter_dilution._study.recorded.rows import rows_for, shots_hash
from sinter_dilution._study.shot_files.streams import FORMATS
from sinter_dilution._study.statistics.suppression import count_qubits
from sinter_dilution._study.workers.progress import progress_line


def analyze_experiments(
    folders: Folder | Iterable[Folder],
    decoders: Sequence[str] = ("dilution",),
    *,
    fit: bool = False,
    postselect: bool = False,
    published: bool = False,
    distances: Sequence[int] | None = None,
    rounds: Sequence[int] | None = None,
    circuit: str | None = None,
    dem: str | None = None,
    events: str | None = None,
    actual: str | None = None,
    measurements: str | None = None,
    sweep: str | None = None,
    in_format: str | None = None,
    trust_shots: bool = False,
    out: Folder | None = None,
    threads: int = 1,
    print_progress: bool = False,
) -> Analysis:
    """Decodes recorded shots, as `sinter-dilution analyze` does with flags of the same names.

    Args:
        folders: Each holds a circuit, detection events and actual flips, or such folders.
        decoders: Names that the command line takes.
        fit: Decodes each half of the shots with a model that was fitted to the other half. The
            decoders' names then end in "+fit", and the first one also runs with no fit.
        postselect: Counts the shots by how sure each decoder is of them.
        published: Also counts the errors of the predictions that a folder holds.
        distances, rounds: One number for all folders or one for each, in place of their names.
        circuit, dem, events, actual, measurements, sweep: The names of files within each folder.
        in_format: Stim's format of the files of shots whose names do not end in one.
        trust_shots: Skips the checks that the events are the model's, and the flips the events'.
        out: A folder whose `stats.csv` keeps the counts, and is resumed from.
        threads: The threads on which this package's decoders run.
    """
    if isinstance(decoders, str) or not len(decoders):
        raise ValueError(f"Expected a list of decoders' names, but got {decoders!r}.")
    if in_format not in (None, *FORMATS):
        raise ValueError(f"Expected in_format among {', '.join(FORMATS)}, but got {in_format!r}.")
    if measurements is not None and (events or actual):
        raise ValueError("Expected --measurements, or --events and --actual, but not both.")
    plan = Plan(
        list(named_decoders(decoders)), fit, postselect, check_integer("threads", threads, 1)
    )
    names = FileNames(circuit, dem, events, actual, measurements, sweep)
    paths = find_experiments(
        [folders] if isinstance(folders, str | os.PathLike) else folders, names
    )
    if not paths:
        raise ValueError("Expected at least one folder.")
    labels = label_folders(paths, distances, rounds)

    def read(path: Path) -> Recorded:
        return read_recorded(path, names, format=in_format, published=published)

    # Every folder is checked before any is decoded, and only one is in memory at a time.
    _check(map(read, paths), trust_shots)
    experiments: list[Experiment] = []
    with (
        open_study(out) as ledger,
        progress_line(
            lambda: f"{len(experiments)}/{len(paths)} folders", quiet=not print_progress
        ) as report,
    ):
        ledger.require_custom_counts([])
        for recorded, label in zip(map(read, paths), labels, strict=True):
            stats = rows_for(recorded, label, plan, ledger, report)
            experiments.append(_experiment(recorded, label, stats, plan))
    return Analysis(experiments, scalings_of(experiments))


def _check(every: Iterable[Recorded], trust_shots: bool) -> None:
    files: dict[str, Path] = {}
    for recorded in every:
        if (key := shots_hash(recorded)) in files:
            raise ValueError(
                f"{files[key]} and {recorded.paths['events']} hold the same shots, which would "
                "count twice. Leave out one of the folders."
            )
        files[key] = recorded.paths["events"]
        if not trust_shots:
            check_match(recorded)


def _experiment(
    recorded: Recorded, label: Label, stats: dict[str, sinter.TaskStats], plan: Plan
) -> Experiment:
    circuit = recorded.circuit
    remarks = handicaps(
        sinter.Task(circuit=circuit, detector_error_model=recorded.model), plan.decoders
    )
    sizes = circuit.num_observables, count_qubits(circuit)
    return Experiment(label, stats, firing_of(recorded), *sizes, remarks)
