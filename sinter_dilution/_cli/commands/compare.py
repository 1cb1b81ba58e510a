"""The subcommand `compare`: decoders on the same shots of any circuits."""

import argparse
import math

import sinter

from sinter_dilution._cli.studies import (
    as_asked,
    decoders_for,
    limits_of,
    workers_of,
    write_figures,
)
from sinter_dilution._study.circuits.tasks import make_tasks, read_any_sources
from sinter_dilution._study.collect.comparisons import OURS, collect_joint
from sinter_dilution._study.collect.observables import titled
from sinter_dilution._study.collect.pairs import joint_task, ratio_of
from sinter_dilution._study.decoders.suited import handicaps
from sinter_dilution._study.report import plots
from sinter_dilution._study.report.summary import discards
from sinter_dilution._study.report.words import (
    errors_in_kept,
    rate_with_interval,
    rough,
    table,
    with_interval,
)
from sinter_dilution._study.statistics.rates import rate_of

#: A ratio of fewer errors than this is too rough to choose a decoder by.
ENOUGH_ERRORS = 20


def compare(args: argparse.Namespace) -> None:
    workers = workers_of(args)
    sources = as_asked(args, read_any_sources(args.circuits))
    plain = make_tasks(sources, OURS[:1])
    chosen = decoders_for(args, OURS, [[task] for task in plain])
    tasks = [joint_task(task, list(own)) for task, own in zip(plain, chosen, strict=True)]
    decoders = {name: decoder for own in chosen for name, decoder in own.items()}
    totals = collect_joint(tasks, decoders, args.out, limits_of(args), workers)
    study, lines = {}, []
    for source, task, (whole, *each) in zip(sources, tasks, totals, strict=True):
        for stats in (whole, *each):
            study[titled(source.name, stats[0])] = stats
            lines += ["", titled(source.name, stats[0]), *_table(stats)]
            lines += _remarks(task, whole) if stats is whole else []
    write_figures(args, {"compare": plots.comparison_figure(study)}, "stats.csv")
    print(*lines, sep="\n")
    print("\nRatios are on the same sampled shots, intervals are 95%, and times are of decoding.")


def _table(stats: list[sinter.TaskStats]) -> list[str]:
    first = stats[0]
    header = ["decoder", "errors / shots", "error rate", "time per shot"]
    rows = [[*header, f"errors vs {first.decoder}", "time"] if len(stats) > 1 else header]
    for stat in stats:
        seconds = stat.seconds / stat.shots
        row = [stat.decoder, errors_in_kept(stat), rate_with_interval(rate_of(stat))]
        row += [f"{rough(1e6 * seconds)} us", "", ""]
        if stat is not first:
            row[-2] = error_ratio(stat, first.decoder)
            row[-1] = f"{rough(seconds * first.shots / first.seconds)}x" if first.seconds else ""
        rows.append(row[: len(rows[0])])
    return table(rows)


def error_ratio(stat: sinter.TaskStats, other: str) -> str:
    ratio, low, high = ratio_of(stat, other)
    if math.isnan(ratio):
        return "no errors"
    if ratio in (0, math.inf):
        return f"over {rough(low)}" if ratio else f"under {rough(high)}"
    return with_interval(ratio, low, high)


def _remarks(task: sinter.Task, stats: list[sinter.TaskStats]) -> list[str]:
    remarks = discards(stats) + handicaps(task, task.decoder.split())
    if len({stat.discards for stat in stats}) > 1:
        remarks.append("The decoders keep different shots, so a ratio is of counts, not of rates.")
    if stats[0].errors < ENOUGH_ERRORS:
        remarks.append("These are few errors. A higher --max_shots adds to the same shots.")
    return [f"  {remark}" for remark in remarks]
