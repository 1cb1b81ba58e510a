"""Comparisons and postselection curves, collected for the command line and for Python."""

import contextlib
import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from sinter_dilution._model.errors import of_type
from sinter_dilution._study.circuits.tasks import Source, make_tasks
from sinter_dilution._study.collect.loop import collect, open_study
from sinter_dilution._study.collect.pairs import JointSampler, JointTally, joint_task, ratio_of
from sinter_dilution._study.collect.postselection import Cut, RankingSampler, cuts, ranked_task
from sinter_dilution._study.collect.rare import check_integer, checked_workers
from sinter_dilution._study.collect.sampling import Limits
from sinter_dilution._study.decoders.peers import is_missing, named_decoders
from sinter_dilution._study.decoders.suited import handicaps, suited_peers
from sinter_dilution._study.workers.pool import Workers

OURS = ("dilution", "dilution-accurate")


class Comparison(NamedTuple):
    """A decoder's counts, and its errors over the first decoder's with a paired 95% interval."""

    stats: sinter.TaskStats
    ratio: float
    low: float
    high: float


def collect_joint(
    tasks: Sequence[sinter.Task], folder: Path, limits: Limits, workers: Workers
) -> list[list[sinter.TaskStats]]:
    """For each joint task, the totals of its decoders."""
    samplers = {task.decoder: JointSampler(named_decoders(task.decoder.split())) for task in tasks}
    with open_study(folder) as ledger:
        tally = JointTally(ledger, tasks)
        collect(tasks, samplers, limits, tally, workers)
    return [tally.rows(task) for task in tasks]


def collect_ranked(
    tasks: Sequence[sinter.Task], folder: Path, limits: Limits, workers: Workers
) -> dict[str, sinter.TaskStats]:
    """The totals of ranked tasks, by their ids."""
    decoders = named_decoders(dict.fromkeys(task.decoder for task in tasks))
    samplers = {name: RankingSampler(decoder) for name, decoder in decoders.items()}
    with open_study(folder) as ledger:
        ledger.require_custom_counts(tasks)
        collect(tasks, samplers, limits, ledger, workers)
    return ledger.totals


def compare_decoders(
    circuit: stim.Circuit,
    decoders: Sequence[str] | None = None,
    *,
    max_shots: int = 20_000,
    max_errors: int = 2_000,
    out: str | os.PathLike[str] | None = None,
    processes: int = 1,
    scheduler: Any = None,
    print_progress: bool = False,
) -> dict[str, Comparison]:
    """Runs decoders on the same shots, in worker processes, as `sinter.collect` does.

    Args:
        decoders: Names that the command line takes. The default is "dilution",
            "dilution-accurate" and the installed peers that suit the circuit.
        max_shots, max_errors: It stops at either. The errors are the first decoder's.
        out: A folder whose `stats.csv` keeps the counts, and is resumed from.
        scheduler: A Dask scheduler's address, cluster or client, whose workers replace the
            `processes`. The last two bring their TLS certificates.

    Warns:
        UserWarning: A peer is not at its best on this circuit, as when it ignores its heralds.
    """
    settings = _settings(max_shots, max_errors, processes, scheduler, print_progress)
    task = _task(circuit, OURS[0])
    if decoders is None:
        decoders = [*OURS, *(name for name in suited_peers(task) if not is_missing(name))]
    if isinstance(decoders, str) or not len(decoders):
        raise ValueError(f"Expected a list of decoders' names, but got {decoders!r}.")
    names = list(named_decoders(decoders))
    for remark in handicaps(task, names):
        warnings.warn(remark, stacklevel=2)
    with _folder(out) as folder:
        (rows,) = collect_joint([joint_task(task, names)], folder, *settings)
    return {row.decoder: Comparison(row, *ratio_of(row, rows[0].decoder)) for row in rows}


def postselection_curve(
    circuit: stim.Circuit,
    decoder: str = "dilution",
    *,
    max_shots: int = 20_000,
    max_errors: int = 2_000,
    out: str | os.PathLike[str] | None = None,
    processes: int = 1,
    scheduler: Any = None,
    print_progress: bool = False,
) -> list[Cut]:
    """Every way to discard a decoder's least sure shots, starting from discarding none.

    The arguments are those of `compare_decoders`. A cut has `kept`, `errors`, `discarded_share`
    and `least_sure`: the smallest gap that is kept, or for a decoder with no gaps the most events.
    """
    settings = _settings(max_shots, max_errors, processes, scheduler, print_progress)
    (name,) = named_decoders([decoder])
    task = ranked_task(_task(circuit, name))
    with _folder(out) as folder:
        return cuts(collect_ranked([task], folder, *settings)[task.strong_id()])


def _task(circuit: stim.Circuit, decoder: str) -> sinter.Task:
    if not of_type(circuit, stim.Circuit).num_observables:
        raise ValueError("Expected a circuit with observables, as there are no errors without.")
    return make_tasks([Source("the circuit", circuit, {"circuit": "given"})], [decoder])[0]


def _settings(
    shots: int, errors: int, processes: int, scheduler: Any, shows: bool
) -> tuple[Limits, Workers]:
    check_integer("max_shots", shots, 1)
    check_integer("max_errors", errors, 1)
    return Limits(int(shots), int(errors)), checked_workers(processes, scheduler, shows)


@contextlib.contextmanager
def _folder(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as spare:
        yield Path(spare if out is None else out)
