"""The subcommands `predict` and `count_mistakes`, which follow PyMatching's."""

import argparse
import contextlib
import functools
import itertools
import math
import os
import sys
import time
import warnings
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import stim

from sinter_dilution._api.samplers import Decode, compile_decoder
from sinter_dilution._cli.models import compile_dilution, load_model
from sinter_dilution._cli.shots import input_name, input_shots
from sinter_dilution._fitting.calibration import GapCalibration
from sinter_dilution._ladder.options import PRESETS
from sinter_dilution._model.limits import MOST_DETECTORS
from sinter_dilution._study.circuits.models import refusal, refusing
from sinter_dilution._study.collect.postselection import has_gaps
from sinter_dilution._study.decoders.peers import named_decoder
from sinter_dilution._study.shot_files.pieces import IN_ORDER, read_pieces
from sinter_dilution._study.shot_files.streams import (
    Recording,
    batch_size,
    read_shots,
    write_observables,
)
from sinter_dilution._study.store.files import open_input, open_output, refuse_to_overwrite


def predict(args: argparse.Namespace) -> None:
    refuse_to_overwrite(args.out, args.input, args.dem, args.circuit)
    if args.gaps_out is not None:
        _check_gaps(args)
    elif args.gap_calibration is not None:
        raise ValueError("--gap_calibration applies to the gaps of --gaps_out, so it needs that.")
    dem = load_model(args)
    count = dem.num_observables
    with contextlib.ExitStack() as stack:
        is_long = dem.num_detectors > MOST_DETECTORS and args.decoder in PRESETS
        if in_pieces := is_long and args.in_format in IN_ORDER and args.out_format != "ptb64":
            file = stack.enter_context(open_input(args.input))
        else:
            batches = stack.enter_context(input_shots(args, dem))
        out = stack.enter_context(open_output(args.out))
        gaps = None if args.gaps_out is None else stack.enter_context(open_output(args.gaps_out))
        if in_pieces:
            found = _predict_in_pieces(args, dem, file, gaps)
        else:
            decode = _compile(args, dem, gaps)
            found = (decode(shots.detectors) for shots in batches)
        for predictions in found:
            write_observables(out, predictions, format=args.out_format, count=count)


def _predict_in_pieces(
    args: argparse.Namespace,
    dem: stim.DetectorErrorModel,
    file: BinaryIO,
    gaps_out: BinaryIO | None,
) -> Iterator[np.ndarray]:
    """Decodes each shot as a stream, so that none is ever held whole."""
    decoder, length, done = compile_dilution(args, dem), dem.num_detectors, 0
    bits = length + dem.num_observables * args.in_includes_appended_observables
    for piece in read_pieces(file, name=input_name(args), format=args.in_format, bits=bits):
        if not done:
            stream = decoder.stream(1, return_gaps=gaps_out is not None)
        stream.push(piece[None, : max(length - done, 0)])
        if done := (done + len(piece)) % bits:
            continue
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            try:
                found = stream.finish()
            except (ValueError, RuntimeWarning) as error:
                raise refusal(args.decoder, input_name(args), error) from None
        if gaps_out is not None:
            _write_gaps(args, gaps_out, found[1])
        yield np.packbits(found if gaps_out is None else found[0], axis=1, bitorder="little")


def _write_gaps(args: argparse.Namespace, out: BinaryIO, gaps: np.ndarray) -> None:
    if args.gap_calibration is not None:
        gaps = GapCalibration(*args.gap_calibration)(gaps)
    np.savetxt(out, gaps, "%.6g")


def _check_gaps(args: argparse.Namespace) -> None:
    slope, power, floor = args.gap_calibration or (1, 1, 0)
    if not (0 < slope < math.inf and 0 < power < math.inf and 0 <= floor < 0.5):
        raise ValueError(
            "Expected --gap_calibration to be a positive slope and power, and a floor under 0.5."
        )
    if not has_gaps(args.decoder):
        raise ValueError(f"{args.decoder} finds no gap. Use --gaps_out with --decoder dilution.")
    if os.path.realpath(args.gaps_out) == os.path.realpath(args.out or "-"):
        raise ValueError("--gaps_out and --out must differ. Give a file to at least one of them.")
    refuse_to_overwrite(args.gaps_out, args.input, args.dem, args.circuit, flag="--gaps_out")


def count_mistakes(args: argparse.Namespace) -> None:
    if args.obs_in is None and not args.in_includes_appended_observables:
        raise ValueError("Expected --obs_in or --in_includes_appended_observables.")
    if args.obs_in == "-" and args.input in (None, "-"):
        raise ValueError("--in and --obs_in cannot both be standard input.")
    refuse_to_overwrite(args.out, args.input, args.obs_in, args.dem, args.circuit)
    dem = load_model(args)
    mistakes = total = 0
    seconds = 0.0
    with contextlib.ExitStack() as stack:
        batches = stack.enter_context(input_shots(args, dem))
        if args.obs_in is not None:
            answers = read_shots(
                stack.enter_context(open_input(args.obs_in)),
                name=args.obs_in,
                format=args.obs_in_format,
                flag="--obs_in_format",
                num_detectors=0,
                num_observables=dem.num_observables,
                batch=batch_size(dem.num_detectors, args.in_format),
            )
            batches = _with_answers(batches, answers, args.obs_in)
        out = stack.enter_context(open_output(args.out))
        decode = _compile(args, dem)
        for shots in batches:
            start = time.perf_counter()
            predictions = decode(shots.detectors)
            seconds += time.perf_counter() - start
            mistakes += int(np.any(predictions != shots.observables, axis=1).sum())
            total += len(predictions)
        out.write(f"{mistakes} / {total}\n".encode())
    if args.time:
        print(f"Total decoding time: {seconds * 1e6:.0f}us", file=sys.stderr)
        print(f"Decoding time per shot: {seconds * 1e6 / max(total, 1):g}us", file=sys.stderr)


def _with_answers(
    batches: Iterator[Recording], answers: Iterator[Recording], name: str
) -> Iterator[Recording]:
    for shots, answer in itertools.zip_longest(batches, answers):
        expected, found = (0 if part is None else len(part.detectors) for part in (shots, answer))
        if found != expected:
            raise ValueError(
                f"{name} has {'more' if found > expected else 'fewer'} shots than --in. "
                "Check --obs_in_format and --in_format."
            )
        yield Recording(shots.detectors, answer.observables)


def _compile(
    args: argparse.Namespace, dem: stim.DetectorErrorModel, gaps_out: BinaryIO | None = None
) -> Decode:
    ours = args.decoder in PRESETS
    decode = _compile_ours(args, dem, gaps_out) if ours else _compile_peer(args, dem)
    return refusing(args.decoder, input_name(args))(decode)


def _compile_ours(
    args: argparse.Namespace, dem: stim.DetectorErrorModel, gaps_out: BinaryIO | None
) -> Decode:
    decode = functools.partial(
        compile_dilution(args, dem).decode_batch,
        bit_packed_shots=True,
        bit_packed_predictions=True,
        threads=args.threads,
    )
    if gaps_out is None:
        return decode

    def decode_and_write_gaps(shots: np.ndarray) -> np.ndarray:
        predictions, gaps = decode(shots, return_gaps=True)
        _write_gaps(args, gaps_out, gaps)
        return predictions

    return decode_and_write_gaps


def _compile_peer(args: argparse.Namespace, dem: stim.DetectorErrorModel) -> Decode:
    if args.pattern is not None or args.threads != 1:
        raise ValueError(f"--pattern and --threads do not apply to {args.decoder}.")
    name = args.decoder
    if name == "pymatching" and args.enable_correlations:
        name = "pymatching-correlated"
    peer = named_decoder(name)
    with refusing(name, args.dem or args.circuit):
        return compile_decoder(peer, dem)
