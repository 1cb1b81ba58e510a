"""The subcommands that show one thing: `circuit`, `describe` and `draw`."""

import argparse
from pathlib import Path

import numpy as np
import stim

from sinter_dilution._cli.flags import PICTURE_FORMATS
from sinter_dilution._cli.models import compile_dilution, load_model
from sinter_dilution._cli.shots import input_shots
from sinter_dilution._study.circuits.tasks import generate
from sinter_dilution._study.store.files import open_output, refuse_to_overwrite


def circuit(args: argparse.Namespace) -> None:
    source = generate(
        distance=args.distance,
        p=args.p,
        layout=args.layout,
        noise=args.noise,
        bias=args.bias,
        rounds=args.rounds,
    )
    path = args.out
    if args.out_dir is not None:
        Path(args.out_dir).mkdir(parents=True, exist_ok=True)
        path = Path(args.out_dir, source.name + ".stim")
    with open_output(path) as out:
        out.write(f"{source.circuit}\n".encode())


def describe(args: argparse.Namespace) -> None:
    print(compile_dilution(args, load_model(args)).describe())


def draw(args: argparse.Namespace) -> None:
    from sinter_dilution._cli.draw import draw_sequence, draw_shot

    format = Path(args.out).suffix[1:].lower() or "png"
    if format not in PICTURE_FORMATS:
        raise ValueError(f"Expected --out to end in .png, .svg or .pdf, but got {args.out}.")
    if args.shot is not None and args.input is None:
        raise ValueError("--shot picks a shot from a file, so it needs --in.")
    refuse_to_overwrite(args.out, args.input, args.dem, args.circuit)
    dem = load_model(args)
    syndrome = _chosen_shot(args, dem)
    with open_output(args.out) as out:
        decoder = compile_dilution(args, dem)
        if syndrome is None:
            figure = draw_sequence(decoder, member=args.member or 0)
        else:
            figure = draw_shot(decoder, syndrome)
        figure.savefig(out, format=format, dpi=150, bbox_inches="tight")


def _chosen_shot(args: argparse.Namespace, dem: stim.DetectorErrorModel) -> np.ndarray | None:
    if args.seed is not None:
        return dem.compile_sampler(seed=args.seed).sample(1)[0][0]
    if args.input is None:
        return None
    wanted, seen = args.shot or 0, 0
    with input_shots(args, dem) as batches:
        for shots in batches:
            if wanted < seen + len(shots.detectors):
                row = shots.detectors[wanted - seen]
                return np.unpackbits(row, count=dem.num_detectors, bitorder="little")
            seen += len(shots.detectors)
    raise ValueError(f"There is no shot {wanted} among the {seen} of {args.input}; the first is 0.")
