"""The subcommand `threshold`: collect, fit and plot."""

import argparse
import sys
from pathlib import Path

import sinter

from sinter_dilution._study import plots
from sinter_dilution._study.curves import arrange
from sinter_dilution._study.ledger import Ledger
from sinter_dilution._study.local import collect_locally
from sinter_dilution._study.peers import is_installed, named_decoders, require
from sinter_dilution._study.progress import Progress
from sinter_dilution._study.sampling import Limits
from sinter_dilution._study.summary import summary
from sinter_dilution._study.tasks import (
    Source,
    generate,
    make_tasks,
    read_sources,
    resume_unrounded,
)
from sinter_dilution._study.warmup import warm_up

DEFAULT_DISTANCES = (5, 9, 13)
# Each spans the crossings of matching and of this package's decoders.
DEFAULT_RATES = {
    "depolarizing": (0.12, 0.14, 0.15, 0.16, 0.17, 0.18, 0.2),
    "x": (0.08, 0.09, 0.1, 0.11, 0.12),
    "z": (0.08, 0.09, 0.1, 0.11, 0.12),
    "biased": (0.08, 0.1, 0.12, 0.14, 0.17, 0.2, 0.24, 0.28, 0.32),
}


def threshold(args: argparse.Namespace) -> None:
    decoders = named_decoders(args.decoders or _default_decoders())
    if args.scheduler is not None:
        require("distributed", needed_by="--scheduler", extra="cluster")
    sources = _sources(args)
    tasks = make_tasks(sources, list(decoders))
    folder = Path(args.out)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"Expected --out to be a folder, but {folder} is a file.")
    folder.mkdir(parents=True, exist_ok=True)
    ledger = Ledger(folder / "stats.csv")
    tasks = resume_unrounded(tasks, sources, ledger.totals)
    try:
        _collect(args, tasks, decoders, ledger)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"The same command resumes from {ledger.path}.") from None
    # The file rounds seconds. Reading it again makes a repeated command print the same figures.
    totals = Ledger(ledger.path).totals
    study = arrange([totals[task.strong_id()] for task in tasks])
    pictures = folder / "threshold.png", folder / "time.png"
    plots.save(plots.threshold_figure(study), pictures[0])
    plots.save(plots.time_figure(study), pictures[1])
    print(f"Wrote {ledger.path}, {pictures[0]} and {pictures[1]}.")
    print(summary(study))


def _default_decoders() -> list[str]:
    if is_installed("pymatching"):
        return ["dilution", "pymatching", "pymatching-correlated"]
    print("To compare with matching, install it: pip install pymatching", file=sys.stderr)
    return ["dilution"]


def _sources(args: argparse.Namespace) -> list[Source]:
    if args.circuits is not None:
        for flag in ("layout", "noise", "bias", "distances", "rates"):
            if getattr(args, flag) is not None:
                raise ValueError(f"--{flag} is for generated circuits, so not for --circuits.")
        return read_sources(args.circuits)
    noise = args.noise or "depolarizing"
    if 0 in (args.rates or ()):
        raise ValueError("Expected --rates above 0, but got 0.")
    return [
        generate(distance=d, p=p, layout=args.layout or "unrotated", noise=noise, bias=args.bias)
        for d in sorted(set(args.distances or DEFAULT_DISTANCES))
        for p in sorted(set(args.rates or DEFAULT_RATES[noise]))
    ]


def _collect(
    args: argparse.Namespace,
    tasks: list[sinter.Task],
    decoders: dict[str, sinter.Decoder],
    ledger: Ledger,
) -> None:
    limits = Limits(args.max_shots, args.max_errors)
    left = [task for task in tasks if not limits.reached(ledger.total(task))]
    if not left:
        return
    if args.scheduler is None:
        warm_up(left, decoders)
    with Progress(tasks, ledger, limits, quiet=args.quiet) as progress:
        if args.scheduler is None:
            collect_locally(
                left,
                decoders,
                limits=limits,
                ledger=ledger,
                processes=args.processes,
                report=progress.update,
            )
        else:
            from sinter_dilution._study.cluster import collect_on_cluster

            collect_on_cluster(
                left,
                decoders,
                limits=limits,
                ledger=ledger,
                scheduler=args.scheduler,
                report=progress.update,
            )
