"""From the flag --in and those beside it to batches of shots that were checked against a model."""

import argparse
import contextlib
import itertools
from collections.abc import Iterator

import stim

from sinter_dilution._study.shot_files.mismatch import mismatch
from sinter_dilution._study.shot_files.streams import OTHER_SHOTS, Recording, batch_size, read_shots
from sinter_dilution._study.store.files import open_input


@contextlib.contextmanager
def input_shots(
    args: argparse.Namespace, dem: stim.DetectorErrorModel
) -> Iterator[Iterator[Recording]]:
    """Opens the batches of shots that --in and its flags describe."""
    appended = dem.num_observables if args.in_includes_appended_observables else 0
    with open_input(args.input) as file:
        batches = read_shots(
            file,
            name=input_name(args),
            format=args.in_format,
            flag="--in_format",
            num_detectors=dem.num_detectors,
            num_observables=appended,
            other_observables=dem.num_observables - appended,
            batch=batch_size(dem.num_detectors, args.in_format),
        )
        yield batches if args.trust_shots else _checked(batches, args, dem)


def _checked(
    batches: Iterator[Recording], args: argparse.Namespace, dem: stim.DetectorErrorModel
) -> Iterator[Recording]:
    """Holds the first batch to the model, before any prediction is written."""
    for shots in itertools.islice(batches, 1):
        if sign := mismatch(dem, shots.detectors):
            raise ValueError(
                f"The shots of {input_name(args)} cannot be those of {args.dem or args.circuit}: "
                f"{sign}. They may be {OTHER_SHOTS}, or need another --in_format. "
                "Pass --trust_shots to use them all the same."
            )
        yield shots
    yield from batches


def input_name(args: argparse.Namespace) -> str:
    return "standard input" if args.input in (None, "-") else args.input
