"""The subcommand `fit`: a model whose rates are fitted to recorded detection events."""

import argparse
import itertools
import sys

from sinter_dilution._cli.models import load_model
from sinter_dilution._cli.shots import input_name, input_shots
from sinter_dilution._study.recorded.fitting import fit_with_progress
from sinter_dilution._study.store.files import open_output, refuse_to_overwrite


def fit(args: argparse.Namespace) -> None:
    refuse_to_overwrite(args.out, args.input, args.dem, args.circuit)
    start = load_model(args)
    if not start.num_errors:
        raise ValueError(f"{args.dem or args.circuit} has no noise, so no faults to fit.")
    with input_shots(args, start) as batches, open_output(args.out) as out:
        # The first batch is checked before any progress is shown.
        if (first := next(batches, None)) is None:
            raise ValueError(f"{input_name(args)} holds no shots. Is it truncated?")
        events = (shots.detectors for shots in itertools.chain([first], batches))
        found = fit_with_progress(start, events, quiet=args.quiet)
        out.write(f"{found.model}\n".encode())
    if not (args.quiet and found.is_better):
        print(found, file=sys.stderr)
