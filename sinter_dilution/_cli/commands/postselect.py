"""The subcommand `postselect`: error rate against the share of shots discarded, from one pass."""

import argparse
from pathlib import Path

import sinter

from sinter_dilution._cli.studies import decoder_names, limits_of, workers_of, write_figures
from sinter_dilution._study.circuits.tasks import make_tasks, read_any_sources
from sinter_dilution._study.collect.comparisons import collect_ranked
from sinter_dilution._study.collect.postselection import cuts, ranked_task
from sinter_dilution._study.decoders.peers import named_decoders
from sinter_dilution._study.decoders.suited import handicaps
from sinter_dilution._study.report import plots
from sinter_dilution._study.report.words import rate_with_interval, rough, table

# The table shows the deepest cut that discards no more than each of these shares.
SHARES = (0, 0.001, 0.01, 0.1, 0.5)


def postselect(args: argparse.Namespace) -> None:
    decoders = named_decoders(decoder_names(args, ["dilution"]))
    workers = workers_of(args)
    by_circuit = {
        source.name: [ranked_task(task) for task in make_tasks([source], list(decoders))]
        for source in read_any_sources(args.circuits)
    }
    tasks = [task for own in by_circuit.values() for task in own]
    totals = collect_ranked(tasks, Path(args.out), limits_of(args), workers)
    study = {name: [totals[task.strong_id()] for task in own] for name, own in by_circuit.items()}
    figures = {"postselect": plots.postselection_figure(study)}
    write_figures(args, figures, Path(args.out, "stats.csv"))
    header = ["decoder", "keeps", "discarded", "errors / kept", "error rate (95%)"]
    for name, stats in study.items():
        print(
            "", name, *table([header, *(row for stat in stats for row in cut_rows(stat))]), sep="\n"
        )
        for remark in handicaps(by_circuit[name][0], decoders):
            print(f"  {remark}")


def cut_rows(stat: sinter.TaskStats) -> list[list[str]]:
    every = cuts(stat)
    chosen = ([cut for cut in every if cut.discarded_share <= share][-1] for share in SHARES)
    rule = "gap >=" if stat.json_metadata["ranked_by"] == "gap" else "events <="
    return [
        [
            stat.decoder,
            f"{rule} {cut.least_sure:g}" if cut.discarded_share else "all",
            f"{rough(100 * cut.discarded_share)}%",
            f"{cut.errors} / {cut.kept}",
            rate_with_interval(cut.rate),
        ]
        for cut in dict.fromkeys(chosen)
    ]
