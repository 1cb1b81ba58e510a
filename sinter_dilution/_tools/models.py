"""From the flags --dem, --circuit and --decoder to a model and a compiled decoder."""

import argparse
from typing import TYPE_CHECKING

import stim

from sinter_dilution._tools.files import one_line, read_circuit, read_dem

if TYPE_CHECKING:
    from sinter_dilution import Dilution


def model_of(circuit: stim.Circuit, name: str) -> stim.DetectorErrorModel:
    """The model that sinter would derive from a circuit."""
    from sinter_dilution._model.dem import dem_from_circuit

    try:
        return dem_from_circuit(circuit)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{name} has no detector error model: {one_line(error)}") from None


def load_model(args: argparse.Namespace) -> stim.DetectorErrorModel:
    if args.dem is not None:
        return read_dem(args.dem)
    return model_of(read_circuit(args.circuit), args.circuit)


def compile_dilution(args: argparse.Namespace, dem: stim.DetectorErrorModel) -> "Dilution":
    from sinter_dilution import Dilution

    options = {} if args.pattern is None else {"pattern": args.pattern}
    try:
        return Dilution.from_detector_error_model(dem, preset=args.decoder, **options)
    except ValueError as error:
        raise refusal(args.decoder, args.dem or args.circuit, error) from None


def refusal(decoder: str, subject: str, error: Exception) -> ValueError:
    return ValueError(f"{decoder} cannot decode {subject}: {one_line(error)}")
