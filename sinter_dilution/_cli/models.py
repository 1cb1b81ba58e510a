"""From the flags --dem, --circuit and --decoder to a model and a compiled decoder."""

import argparse

import stim

from sinter_dilution import Dilution
from sinter_dilution._ladder.options import PRESETS
from sinter_dilution._model.texts import read_circuit, read_dem
from sinter_dilution._study.circuits.models import model_of, refusing


def load_model(args: argparse.Namespace) -> stim.DetectorErrorModel:
    model = read_circuit(args.circuit) if args.dem is None else read_dem(args.dem)
    if not model:
        raise ValueError(f"{args.dem or args.circuit} has no instructions. Is it truncated?")
    if isinstance(model, stim.DetectorErrorModel):
        return model
    return model_of(model, args.circuit, keeps_loop=getattr(args, "decoder", None) in PRESETS)


def compile_dilution(args: argparse.Namespace, dem: stim.DetectorErrorModel) -> Dilution:
    options = {} if args.pattern is None else {"pattern": args.pattern}
    with refusing(args.decoder, args.dem or args.circuit):
        return Dilution.from_detector_error_model(dem, preset=args.decoder, **options)
