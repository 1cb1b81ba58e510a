"""What the subcommands that collect have in common: their decoders, workers and figures."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace

import sinter
from matplotlib.figure import Figure

from sinter_dilution._study.collect.sampling import Limits
from sinter_dilution._study.decoders.peers import PEERS, is_missing, require
from sinter_dilution._study.decoders.suited import ONE_BASIS, suited_peers
from sinter_dilution._study.report import plots
from sinter_dilution._study.workers.pool import Workers

# Asking for one of these where it is not installed stops a run only if no other decoder is left.
SKIPPABLE = ("bplsd", *ONE_BASIS, "chromobius", "tesseract")


def decoders_for(
    args: argparse.Namespace, ours: Sequence[str], groups: Sequence[Sequence[sinter.Task]]
) -> list[list[str]]:
    """For each group of tasks, the decoders asked for, or else ours and the peers that suit it."""
    peers = [() if args.decoders else suited_peers(*group) for group in groups]
    # Each set of peers is looked up once, so that a missing one is mentioned once.
    names = {own: decoder_names(args, [*ours, *own]) for own in dict.fromkeys(peers)}
    return [names[own] for own in peers]


def decoder_names(args: argparse.Namespace, defaults: Sequence[str]) -> list[str]:
    """The decoders asked for, less the missing peers that the run can do without."""
    names = list(dict.fromkeys(args.decoders or defaults))
    skipped = [
        name for name in names if is_missing(name) and (name in SKIPPABLE or not args.decoders)
    ]
    if len(skipped) == len(names):
        return names
    for name in skipped:
        print(f"Skipping {name}. To compare with it: pip install {PEERS[name]}", file=sys.stderr)
    return [name for name in names if name not in skipped]


def limits_of(args: argparse.Namespace) -> Limits:
    return Limits(args.max_shots, args.max_errors)


def workers_of(args: argparse.Namespace) -> Workers:
    files = {"tls_ca_file": args.tls_ca_file, "tls_client_cert": args.tls_cert}
    if args.scheduler is not None:
        require("distributed", needed_by="--scheduler", extra="cluster")
    if not any([*files.values(), args.tls_key]):
        return Workers(args.processes, args.scheduler, args.quiet)
    if not all([*files.values(), args.scheduler]):
        raise ValueError("TLS needs --scheduler, --tls_ca_file and --tls_cert together.")
    for path in filter(None, [*files.values(), args.tls_key]):
        open(path).close()  # The ssl module would not say which file it cannot read.
    import distributed

    security = distributed.Security(require_encryption=True, tls_client_key=args.tls_key, **files)
    cluster = SimpleNamespace(scheduler_address=args.scheduler, security=security)
    return Workers(None, cluster, args.quiet)


def write_figures(args: argparse.Namespace, figures: dict[str, Figure], *tables: Path) -> None:
    """Saves each figure in each format, and names them after the tables already written."""
    paths = list(tables)
    for name, figure in figures.items():
        for format in dict.fromkeys(args.formats):
            paths.append(Path(args.out, f"{name}.{format}"))
            plots.save(figure, paths[-1])
    print(f"Wrote {', '.join(map(str, paths[:-1]))} and {paths[-1]}.")
