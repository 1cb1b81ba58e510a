"""What the subcommands that collect have in common: circuits, decoders, workers and figures."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace

import sinter
from matplotlib.figure import Figure

from sinter_dilution._study.circuits.masks import FOURTH_COORDINATE, with_masks
from sinter_dilution._study.circuits.tasks import Source
from sinter_dilution._study.collect.observables import PER_OBSERVABLE
from sinter_dilution._study.collect.sampling import Limits
from sinter_dilution._study.decoders.given import imported_decoders
from sinter_dilution._study.decoders.peers import NAMES, PEERS, is_missing, named_decoders, require
from sinter_dilution._study.decoders.suited import ONE_BASIS, suited_peers
from sinter_dilution._study.report import plots
from sinter_dilution._study.workers.pool import Workers

#: Asking for one of these peers where it is missing stops a run only if no other decoder is left.
SKIPPABLE = ("bplsd", *ONE_BASIS, "chromobius", "tesseract")


def as_asked(args: argparse.Namespace, sources: Sequence[Source]) -> list[Source]:
    """The sources with the postselection and the counts that the flags ask for."""
    detectors = args.postselected_detectors_predicate
    if args.postselect_detectors_with_non_zero_4th_coord:
        detectors = FOURTH_COORDINATE
    masked = with_masks(sources, detectors, args.postselected_observables_predicate)
    more = PER_OBSERVABLE if args.per_observable else {}
    return [source._replace(metadata=source.metadata | more) for source in masked]


def decoders_for(
    args: argparse.Namespace, ours: Sequence[str], groups: Sequence[Sequence[sinter.Task]]
) -> list[dict[str, sinter.Decoder]]:
    """For each group of tasks, the decoders asked for, or else ours and the peers that suit it."""
    peers = [() if args.decoders else suited_peers(*group) for group in groups]
    # Each set of peers is looked up once, so that a missing one is mentioned once.
    found = {own: decoders_of(args, [*ours, *own]) for own in dict.fromkeys(peers)}
    return [found[own] for own in peers]


def decoders_of(args: argparse.Namespace, defaults: Sequence[str]) -> dict[str, sinter.Decoder]:
    """The decoders asked for, less the missing peers that the run can do without."""
    custom = imported_decoders(args.custom_decoders_module_function or ())
    names = list(dict.fromkeys(args.decoders or [*defaults, *custom]))
    missing = [name for name in names if name not in custom and is_missing(name)]
    skipped = [name for name in missing if name in SKIPPABLE or not args.decoders]
    skipped = [] if len(skipped) == len(names) else skipped
    for name in skipped:
        print(f"Skipping {name}. To compare with it: pip install {PEERS[name]}", file=sys.stderr)
    if unknown := [name for name in names if name not in (*NAMES, *custom)]:
        known = ", ".join(dict.fromkeys([*NAMES, *custom]))
        raise ValueError(
            f"Expected --decoders among {known}, but got {unknown[0]!r}. Your own decoders need "
            "--custom_decoders_module_function (see --help)."
        )
    return named_decoders([name for name in names if name not in skipped], custom)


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


def write_figures(args: argparse.Namespace, figures: dict[str, Figure], *tables: str) -> None:
    """Saves each figure in each format, and names them after the tables already written."""
    paths = [Path(args.out, name) for name in tables]
    for name, figure in figures.items():
        for format in dict.fromkeys(args.formats):
            paths.append(Path(args.out, f"{name}.{format}"))
            plots.save(figure, paths[-1])
    *others, last = map(str, paths)
    print(f"Wrote {', '.join(others)}{' and ' * bool(others)}{last}.")
