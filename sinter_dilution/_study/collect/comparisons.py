"""Comparisons and postselection curves, collected for the command line and for Python."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sinter

from sinter_dilution._study.circuits.given import Given, given_source
from sinter_dilution._study.circuits.tasks import make_tasks, retarget
from sinter_dilution._study.collect.loop import Folder, collect, open_study
from sinter_dilution._study.collect.observables import PER_OBSERVABLE, by_observable
from sinter_dilution._study.collect.pairs import JointSampler, JointTally, joint_task, ratio_of
from sinter_dilution._study.collect.postselection import Cut, RankingSampler, cuts, ranked_task
from sinter_dilution._study.collect.sampling import MAX_ERRORS, MAX_SHOTS, Limits, checked_limits
from sinter_dilution._study.decoders.given import fingerprint, given_decoders
from sinter_dilution._study.decoders.peers import is_missing
from sinter_dilution._study.decoders.suited import handicaps, suited_peers
from sinter_dilution._study.workers.pool import Workers, checked_workers

#: A comparison runs these decoders and the suitable peers, unless it is told otherwise.
OURS = ("dilution", "dilution-accurate")


class Comparison(NamedTuple):
    """A decoder's counts, and its errors over the first decoder's with a paired 95% interval."""

    stats: sinter.TaskStats
    ratio: float
    low: float
    high: float


def collect_joint(
    tasks: Sequence[sinter.Task],
    decoders: Mapping[str, sinter.Decoder],
    folder: Folder | None,
    limits: Limits,
    workers: Workers,
) -> list[list[list[sinter.TaskStats]]]:
    """The totals by joint task, then by the entries of `by_observable`, and then by decoder."""
    samplers = {
        task.decoder: JointSampler({name: decoders[name] for name in task.decoder.split()})
        for task in tasks
    }
    with open_study(folder) as ledger:
        tally = JointTally(ledger, tasks)
        collect(tasks, samplers, limits, tally, workers)
    return [side_by_side([by_observable(task, row) for row in tally.rows(task)]) for task in tasks]


def collect_ranked(
    tasks: Sequence[sinter.Task],
    decoders: Mapping[str, sinter.Decoder],
    folder: Folder | None,
    limits: Limits,
    workers: Workers,
) -> dict[str, list[sinter.TaskStats]]:
    """The totals of ranked tasks, by their ids and then by the entries of `by_observable`."""
    samplers = {name: RankingSampler(decoder) for name, decoder in decoders.items()}
    with open_study(folder) as ledger:
        ledger.require_custom_counts(tasks)
        collect(tasks, samplers, limits, ledger, workers)
    return {t.strong_id(): by_observable(t, ledger.totals[t.strong_id()]) for t in tasks}


def side_by_side(by_decoder: list[list[sinter.TaskStats]]) -> list[list[sinter.TaskStats]]:
    """Turns each decoder's totals by observable into each observable's totals by decoder."""
    return [list(stats) for stats in zip(*by_decoder, strict=True)]


def compare_decoders(
    circuit: Given,
    decoders: Sequence[str | sinter.Decoder] | Mapping[str, sinter.Decoder] | None = None,
    *,
    per_observable: bool = False,
    max_shots: int = MAX_SHOTS,
    max_errors: int = MAX_ERRORS,
    out: Folder | None = None,
    processes: int = 1,
    scheduler: Any = None,
    print_progress: bool = False,
) -> dict[str, Comparison] | list[dict[str, Comparison]]:
    """Runs decoders on the same shots, in worker processes, as `sinter.collect` does.

    Args:
        circuit: A stim circuit or model, the path of one, or a `sinter.Task`, whose own model and
            postselection masks apply.
        decoders: A list of `sinter.Decoder`s and of names that the command line takes, or a
            dictionary of decoders by your own names. The default is "dilution",
            "dilution-accurate" and the installed peers that suit the circuit.
        per_observable: Returns a list, with the result for each observable alone.
        max_shots, max_errors: It stops at either. The errors are the first decoder's.
        out: A folder whose `stats.csv` keeps the counts, and is resumed from.
        scheduler: A Dask scheduler's address, cluster or client, whose workers replace the
            `processes`. The last two bring their TLS certificates.

    Warns:
        UserWarning: A peer is not at its best on this circuit, as when it ignores its heralds.
    """
    limits = checked_limits(max_shots, max_errors)
    workers = checked_workers(processes, scheduler, print_progress)
    task = _task(circuit, OURS[0], per_observable)
    if decoders is None:
        decoders = [*OURS, *(name for name in suited_peers(task) if not is_missing(name))]
    named = given_decoders(decoders)
    for remark in handicaps(task, named):
        warnings.warn(remark, stacklevel=2)
    task = joint_task(retarget(task, task.decoder, **fingerprint(decoders)), list(named))
    (totals,) = collect_joint([task], named, out, limits, workers)
    found = [
        {row.decoder: Comparison(row, *ratio_of(row, rows[0].decoder)) for row in rows}
        for rows in totals
    ]
    return found[1:] if per_observable else found[0]


def postselection_curve(
    circuit: Given,
    decoder: str | sinter.Decoder = "dilution",
    *,
    per_observable: bool = False,
    max_shots: int = MAX_SHOTS,
    max_errors: int = MAX_ERRORS,
    out: Folder | None = None,
    processes: int = 1,
    scheduler: Any = None,
    print_progress: bool = False,
) -> list[Cut] | list[list[Cut]]:
    """Every way to discard a decoder's least sure shots, starting from discarding none.

    The arguments are those of `compare_decoders`. A cut has `kept`, `errors`, `discarded_share`
    and `least_sure`: the smallest gap that is kept, or for a decoder with no gaps the most events.
    """
    limits = checked_limits(max_shots, max_errors)
    workers = checked_workers(processes, scheduler, print_progress)
    named = given_decoders([decoder])
    ((name, chosen),) = named.items()
    task = retarget(_task(circuit, name, per_observable), name, **fingerprint([decoder]))
    (totals,) = collect_ranked([ranked_task(task, chosen)], named, out, limits, workers).values()
    return [cuts(stat) for stat in totals[1:]] if per_observable else cuts(totals[0])


def _task(circuit: Given, decoder: str, per_observable: bool) -> sinter.Task:
    (task,) = make_tasks([given_source(circuit)], [decoder])
    return retarget(task, decoder, **PER_OBSERVABLE) if per_observable else task
