"""The subcommand `threshold`: collect, fit and plot."""

import argparse
from pathlib import Path

import sinter

from sinter_dilution._cli.studies import (
    as_asked,
    decoders_for,
    limits_of,
    workers_of,
    write_figures,
)
from sinter_dilution._model.limits import check_sizes
from sinter_dilution._study.circuits.defaults import TARGET_RATE, defaults_for
from sinter_dilution._study.circuits.models import require_independent_faults
from sinter_dilution._study.circuits.names import code_of, rounds_of
from sinter_dilution._study.circuits.tasks import (
    Source,
    generate,
    make_tasks,
    read_sources,
    resume_unrounded,
    retarget,
    source_of,
)
from sinter_dilution._study.collect.loop import collect, open_study
from sinter_dilution._study.collect.observables import by_observable, observable_tasks
from sinter_dilution._study.collect.rare import POPULATION
from sinter_dilution._study.collect.rare_runs import FEW_ERRORS, estimate_tasks
from sinter_dilution._study.decoders.suited import handicaps
from sinter_dilution._study.report import plots
from sinter_dilution._study.report.summary import summary
from sinter_dilution._study.statistics.curves import arrange, families
from sinter_dilution._study.store.ledger import Ledger


def threshold(args: argparse.Namespace) -> None:
    workers = workers_of(args)
    sources = as_asked(args, _sources(args))
    _check_rare(args, sources)
    groups = list(families(make_tasks(sources, ["dilution"])).values())
    chosen = list(zip(groups, decoders_for(args, ["dilution"], groups), strict=True))
    tasks = [retarget(task, name) for group, names in chosen for task in group for name in names]
    decoders = {name: decoder for _, own in chosen for name, decoder in own.items()}
    tables = ["stats.csv"]
    with open_study(args.out) as ledger:
        tasks = resume_unrounded(tasks, sources, ledger.totals)
        if args.per_observable:
            ledger.require_custom_counts(tasks)
        collect(tasks, decoders, limits_of(args), ledger, workers)
        # The file rounds seconds. Reading it again makes a repeated command print the same figures.
        totals = Ledger(ledger.path).totals
        stats = [stat for task in tasks for stat in by_observable(task, totals[task.strong_id()])]
        points = {own.strong_id(): own for task in tasks for own in observable_tasks(task)}
        estimates = {}
        if args.rare and (few := [points[s.strong_id] for s in stats if s.errors < FEW_ERRORS]):
            path = Path(args.out, "estimates.csv")
            tables.append(path.name)
            effort = {"seed": args.seed or 0, "population": args.population or POPULATION}
            estimates = estimate_tasks(few, decoders, path, workers=workers, **effort)
    qubits = {key: _logical_qubits(task) for key, task in points.items() if args.per_logical_qubit}
    study = arrange(
        stats,
        circuits={key: source_of(task).noise for key, task in points.items()},
        estimates=estimates,
        per_round=args.per_round,
        logical_qubits=qubits,
    )
    # A footprint is what a study of memories is for. Any other study gets one on request.
    memories = all(rounds_of(source.metadata) for source in sources)
    target_rate = args.target_rate or (TARGET_RATE if memories else None)
    figures = {"threshold": plots.threshold_figure(study), "time": plots.time_figure(study)}
    if target_rate is not None and any(code_of(source.metadata).d for source in sources):
        figures["suppression"] = plots.suppression_figure(study)
    write_figures(args, figures, *tables)
    print(summary(study, target_rate=target_rate))
    remarks = (remark for group, names in chosen for remark in handicaps(group[0], names))
    for remark in dict.fromkeys(remarks):
        print(f"  {remark}")


def _logical_qubits(task: sinter.Task) -> float:
    """A file's name gives k. A generated circuit has two observables for each, or just one."""
    return code_of(task.json_metadata).k or (task.circuit.num_observables + 1) // 2


def _sources(args: argparse.Namespace) -> list[Source]:
    if args.per_observable and args.per_logical_qubit:
        raise ValueError("Expected either --per_observable or --per_logical_qubit, but got both.")
    if args.circuits is not None:
        for flag in ("layout", "noise", "bias", "distances", "rates", "rounds"):
            if getattr(args, flag) is not None:
                raise ValueError(f"--{flag} is for generated circuits, so not for --circuits.")
        needs = "dp" + "r" * args.per_round + "k" * args.per_logical_qubit
        return read_sources(args.circuits, needs=needs)
    noise = args.noise or "depolarizing"
    defaults = defaults_for(args.layout, noise)
    if args.per_round and noise != "circuit":
        raise ValueError("--per_round needs rounds: use --noise circuit, or your own --circuits.")
    if 0 in (args.rates or ()):
        raise ValueError("Expected --rates above 0, but got 0.")
    code = {"layout": args.layout, "noise": noise, "bias": args.bias, "rounds": args.rounds}
    sources = []
    # The largest circuit comes first, so that one past a limit is refused before the rest are made.
    for d in sorted(set(args.distances or defaults.distances), reverse=True):
        for p in sorted(set(args.rates or defaults.rates), reverse=True):
            sources.append(generate(distance=d, p=p, **code))
            check_sizes(sources[-1].circuit)
    return sources[::-1]


def _check_rare(args: argparse.Namespace, sources: list[Source]) -> None:
    if args.rare:
        for source in sources:
            require_independent_faults(source.circuit, source.name, needed_by="--rare")
    for flag in ("seed", "population"):
        if not args.rare and getattr(args, flag) is not None:
            raise ValueError(f"--{flag} is for the estimates of --rare, which is not given.")
