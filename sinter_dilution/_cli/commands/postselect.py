"""The subcommand `postselect`: error rate against the share of shots discarded, from one pass."""

import argparse

import sinter

from sinter_dilution._cli.studies import as_asked, decoders_of, limits_of, workers_of, write_figures
from sinter_dilution._study.circuits.tasks import make_tasks, read_any_sources
from sinter_dilution._study.collect.comparisons import collect_ranked, side_by_side
from sinter_dilution._study.collect.observables import titled
from sinter_dilution._study.collect.postselection import cuts, ranked_task
from sinter_dilution._study.decoders.suited import handicaps
from sinter_dilution._study.report import plots
from sinter_dilution._study.report.words import rate_with_interval, rough, table

#: The table shows the deepest cut within each of these shares of the shots that the masks keep.
SHARES = (0, 0.001, 0.01, 0.1, 0.5)


def postselect(args: argparse.Namespace) -> None:
    decoders, workers = decoders_of(args, ["dilution"]), workers_of(args)
    by_circuit = {
        source.name: [
            ranked_task(t, decoders[t.decoder]) for t in make_tasks([source], [*decoders])
        ]
        for source in as_asked(args, read_any_sources(args.circuits))
    }
    tasks = [task for own in by_circuit.values() for task in own]
    totals = collect_ranked(tasks, decoders, args.out, limits_of(args), workers)
    header = ["decoder", "keeps", "discarded", "errors / kept", "error rate (95%)"]
    study, lines = {}, []
    for name, own in by_circuit.items():
        for stats in side_by_side([totals[task.strong_id()] for task in own]):
            study[titled(name, stats[0])] = stats
            rows = [row for stat in stats for row in cut_rows(stat)]
            lines += ["", titled(name, stats[0]), *table([header, *rows])]
        lines += [f"  {remark}" for remark in handicaps(own[0], decoders)]
    figures = {"postselect": plots.postselection_figure(study)}
    write_figures(args, figures, "stats.csv")
    print(*lines, sep="\n")


def cut_rows(stat: sinter.TaskStats) -> list[list[str]]:
    every = cuts(stat)
    first = every[0]
    chosen = ([c for c in every if 1 - c.kept / first.kept <= share][-1] for share in SHARES)
    rule = "gap >=" if stat.json_metadata["ranked_by"] == "gap" else "events <="
    return [
        [
            stat.decoder,
            f"{rule} {cut.least_sure:g}"
            if cut != first
            else "all" + " that pass" * bool(stat.discards),
            f"{rough(100 * cut.discarded_share)}%",
            f"{cut.errors} / {cut.kept}",
            rate_with_interval(cut.rate),
        ]
        for cut in dict.fromkeys(chosen)
    ]
