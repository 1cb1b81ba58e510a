"""The command's subcommands and flags. Each subcommand's `run` names the function behind it."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from sinter_dilution import __version__
from sinter_dilution._circuits.capacity import LAYOUTS, NOISES, SPELLINGS
from sinter_dilution._ladder.options import PATTERNS, PRESETS
from sinter_dilution._study.budget import budget, groups
from sinter_dilution._study.circuits.memories import Rounds
from sinter_dilution._study.collect.rare import LEAST_POPULATION, POPULATION
from sinter_dilution._study.collect.sampling import MAX_ERRORS, MAX_SHOTS
from sinter_dilution._study.decoders.peers import NAMES
from sinter_dilution._study.shot_files.streams import FORMATS

PROGRAM = "sinter-dilution"
PICTURE_FORMATS = ("png", "svg", "pdf")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Surface-code decoding by message passing under graph dilution.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        child = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        child.set_defaults(run=(module, name))
        return child

    _any_circuits(
        command("compare", "compare", "Compare decoders on the same sampled shots."),
        decoders="dilution, dilution-accurate and the peers that suit each circuit",
    )
    _threshold(command("threshold", "threshold", "Sample distances and noises, fit and plot."))
    _any_circuits(
        command("postselect", "postselect", "Sample shots, and plot errors against discards."),
        decoders="dilution",
    )
    _budget(command("budget", "budget", "Say which noise causes the logical errors."))
    _predict(command("predict", "predict", "Predict the observables of each shot."))
    _count_mistakes(command("count_mistakes", "predict", "Count the shots that are mispredicted."))
    _analyze(command("analyze", "analyze", "Decode recorded shots, and fit errors per round."))
    _fit(command("fit", "fit", "Fit a model's rates to recorded detection events."))
    _circuit(command("circuit", "show", "Write a code-capacity circuit or a memory."))
    _model(command("describe", "show", "Print what a circuit or model compiles to."), PRESETS)
    _draw(command("draw", "show", "Picture the dilution sequence, or one shot stage by stage."))
    return parser


def _threshold(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("circuits, generated unless --circuits is given").add_argument
    _code(add, layout=None, noise=None)
    add(
        "--distances",
        nargs="+",
        type=_integer(2),
        metavar="D",
        help="default: 5 9 13; 5 7 9 under circuit noise; 6 12 18 for bicycle codes",
    )
    add("--rates", nargs="+", type=_rate, metavar="P", help="default: around the noise's threshold")
    add(
        "--circuits",
        nargs="+",
        metavar="PATH",
        help="files named like d=5,p=0.1.stim or surface_d5_p0.004_r15.stim, or their folders",
    )
    _collection(parser, decoders="dilution and the peers that suit the circuits")
    add = parser.add_argument_group("analysis").add_argument
    add("--per_round", action="store_true", help="give error rates per round, not per shot")
    add("--per_logical_qubit", action="store_true", help="give error rates per logical qubit")
    add(
        "--target_rate",
        type=_target,
        metavar="RATE",
        help="fit Lambda, and extrapolate the code that this rate takes (memories: 1e-12)",
    )
    add("--rare", action="store_true", help="estimate the points with too few sampled errors")
    add("--seed", type=_integer(0), help="of those estimates (default: 0)")
    _population(add, default=None)


def _any_circuits(parser: argparse.ArgumentParser, **collection: Any) -> None:
    parser.add_argument(
        "--circuits",
        nargs="+",
        required=True,
        metavar="PATH",
        help=".stim or .dem files, or their folders",
    )
    _collection(parser, **collection)


def _budget(parser: argparse.ArgumentParser) -> None:
    _any_circuits(parser, decoders="dilution", max_shots=budget.MAX_SHOTS)
    add = parser.add_argument_group("analysis").add_argument
    add(
        "--by",
        nargs="+",
        choices=groups.GROUPINGS,
        help="how to group the noise (default: by tag if it has tags, and else by instruction)",
    )
    add("--seed", type=_integer(0), default=0, help="default: 0")
    _population(add, default=POPULATION)


def _population(add: Callable[..., Any], *, default: int | None) -> None:
    add(
        "--population",
        type=_integer(LEAST_POPULATION),
        default=default,
        metavar="N",
        help=f"failing shots in each run of a rate too low to sample (default: {POPULATION})",
    )


def _postselection(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("postselection, as in sinter collect")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--postselect_detectors_with_non_zero_4th_coord",
        action="store_true",
        help="discard the shots that fire such a detector",
    )
    add(
        "--postselected_detectors_predicate",
        metavar="TEST",
        help="the same for a test of index, coords and metadata, such as 'len(coords) == 3'",
    )
    group.add_argument(
        "--postselected_observables_predicate",
        metavar="TEST",
        help="discard the shots that mispredict an observable for which, say, 'index > 0'",
    )


def _collection(
    parser: argparse.ArgumentParser, *, decoders: str, max_shots: int = MAX_SHOTS
) -> None:
    _postselection(parser)
    group = parser.add_argument_group("collection")
    add = group.add_argument
    add(
        "--decoders",
        nargs="+",
        metavar="NAME",
        help=f"your own, or among {', '.join(NAMES)} (default: {decoders})",
    )
    add(
        "--custom_decoders_module_function",
        nargs="+",
        metavar="MODULE:FUNCTION",
        help="returns your own sinter decoders by name, which join the default ones",
    )
    add("--per_observable", action="store_true", help="also give each observable's own result")
    for flag, default in (("--max_shots", max_shots), ("--max_errors", MAX_ERRORS)):
        add(
            flag,
            type=_integer(1),
            default=default,
            metavar="N",
            help=f"per point (default: {default})",
        )
    _results(add)
    add = group.add_mutually_exclusive_group().add_argument
    add("--processes", type=_processes, metavar="N", help="default: auto, one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add = parser.add_argument_group("a scheduler whose address starts with tls://").add_argument
    add("--tls_ca_file", metavar="FILE", help="the certificate that signed the scheduler's")
    add("--tls_cert", metavar="FILE", help="this command's own certificate")
    add("--tls_key", metavar="FILE", help="its private key, unless --tls_cert holds that too")


def _results(add: Callable[..., Any]) -> None:
    add("--out", default="out", metavar="DIR", help="for the CSV and the plots (default: out)")
    text = "of the plots (default: png)"
    add("--formats", nargs="+", choices=PICTURE_FORMATS, default=["png"], help=text)
    add("--quiet", action="store_true", help="show no progress")


def _predict(parser: argparse.ArgumentParser) -> None:
    _decoding(parser, in_format="b8")
    parser.add_argument("--out_format", choices=FORMATS, default="01", help="default: 01")
    parser.add_argument("--gaps_out", metavar="FILE", help="write each shot's gap, one to a line")
    parser.add_argument(
        "--gap_calibration",
        nargs=3,
        type=float,
        metavar=("SLOPE", "POWER", "FLOOR"),
        help="calibrate those gaps, with the numbers that analyze --postselect prints",
    )


def _count_mistakes(parser: argparse.ArgumentParser) -> None:
    _decoding(parser, in_format="01")
    add = parser.add_argument
    add("--obs_in", metavar="FILE", help="the observables that really flipped")
    add("--obs_in_format", choices=FORMATS, default="01", help="default: 01")
    add("--time", action="store_true", help="print the decoding time to standard error")


def _analyze(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--folders", nargs="+", required=True, metavar="DIR", help="experiments, or their parents")
    add(
        "--decoders",
        nargs="+",
        choices=NAMES,
        default=["dilution"],
        metavar="NAME",
        help=f"among {', '.join(NAMES)} (default: dilution)",
    )
    for flag, text in (
        ("--fit", "decode each half of the shots with a model that is fitted to the other half"),
        ("--published", "also count the errors of the predictions that a folder holds"),
        ("--postselect", "plot errors against the share of shots discarded, and calibrate gaps"),
        ("--detector_map", "map the detectors that fire more than the model says"),
        ("--trust_shots", "do not check that the shots fit the model"),
    ):
        add(flag, action="store_true", help=text)
    for flag in ("--distances", "--rounds"):
        text = "one for all folders, or one for each (default: from names like d5_r25)"
        add(flag, nargs="+", type=_integer(1), metavar="N", help=text)
    add("--threads", type=_integer(1), default=1, metavar="N", help="default: 1")
    _results(add)
    add = parser.add_argument_group("the files in each folder").add_argument
    for flag, text in (
        ("--circuit", "a stim circuit (default: circuit_noisy.stim)"),
        ("--dem", "a detector error model (default: the circuit's)"),
        ("--events", "detection events (default: detection_events.b8)"),
        ("--actual", "the observables that really flipped (default: obs_flips_actual.01)"),
        ("--measurements", "raw measurements, in place of those two (default: measurements.b8)"),
        ("--sweep", "the sweep bits of raw measurements (default: sweep.b8)"),
    ):
        add(flag, metavar="NAME", help=text)
    add("--in_format", choices=FORMATS, help="of the files whose names do not end in their format")


def _fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--dem", metavar="FILE", help="the detector error model to start from")
    add("--circuit", metavar="FILE", help="a stim circuit, to derive that model from")
    add = parser.add_argument
    add("--in", dest="input", metavar="FILE", help="detection events (default: standard input)")
    _shot_layout(parser, in_format="b8")
    add("--out", metavar="FILE", help="the fitted model (default: standard output)")
    add("--quiet", action="store_true", help="show no progress")


def _circuit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--distance", type=_integer(2), required=True, metavar="D")
    parser.add_argument("--p", type=_rate, required=True, help="a qubit's probability of error")
    _code(parser.add_argument, layout="unrotated", noise="depolarizing")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--out", metavar="FILE", help="default: standard output")
    add("--out_dir", metavar="DIR", help="write here, under a name that holds the metadata")


def _draw(parser: argparse.ArgumentParser) -> None:
    _model(parser, PRESETS)
    parser.add_argument("--out", required=True, metavar="FILE", help="a .png, .svg or .pdf")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--member", type=_integer(0), metavar="K", help="draw this member's sequence (default: 0)")
    add("--seed", type=_integer(0), help="draw a shot sampled with this seed")
    add("--in", dest="input", metavar="FILE", help="draw a shot from this file")
    parser.add_argument("--shot", type=_integer(0), metavar="K", help="which of them (default: 0)")
    _shot_layout(parser, in_format="01")


def _code(add: Callable[..., Any], *, layout: str | None, noise: str | None) -> None:
    add(
        "--layout",
        choices=(*LAYOUTS, *SPELLINGS),
        default=layout,
        help=f"default: {layout or 'unrotated, or rotated under circuit noise'}",
    )
    add("--noise", choices=(*NOISES, "circuit"), default=noise, help="default: depolarizing")
    add("--bias", type=float, help="of biased noise: p_Z / (p_X + p_Y) (default: 10)")
    add("--rounds", type=_rounds, help="of circuit noise: a number, or one like 3d (default: d)")


def _model(parser: argparse.ArgumentParser, decoders: tuple[str, ...]) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--dem", metavar="FILE", help="a detector error model")
    add("--circuit", metavar="FILE", help="a stim circuit, to derive the model from")
    parser.add_argument(
        "--decoder",
        choices=decoders,
        default="dilution",
        metavar="NAME",
        help=f"one of {', '.join(decoders)} (default: dilution)",
    )
    parser.add_argument("--pattern", choices=PATTERNS, help="default: chosen from the noise")


def _decoding(parser: argparse.ArgumentParser, *, in_format: str) -> None:
    _model(parser, NAMES)
    add = parser.add_argument
    add("--threads", type=_integer(1), default=1, metavar="N", help="default: 1")
    add(
        "--enable_correlations",
        action="store_true",
        help="for --decoder pymatching; the others always use correlations",
    )
    add("--in", dest="input", metavar="FILE", help="detection events (default: standard input)")
    _shot_layout(parser, in_format=in_format)
    add("--out", metavar="FILE", help="default: standard output")


def _shot_layout(parser: argparse.ArgumentParser, *, in_format: str) -> None:
    add = parser.add_argument
    add("--in_format", choices=FORMATS, default=in_format, help=f"default: {in_format}")
    add(
        "--in_includes_appended_observables",
        action="store_true",
        help="each shot's observables follow its detectors",
    )
    add("--trust_shots", action="store_true", help="do not check that the shots fit the model")


def _integer(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            value = int(text) if text.isdecimal() else float(text)  # A float, to allow 1e6.
            if least <= value < 2**63 and value == int(value):
                return int(value)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(
            f"expected an integer of at least {least}, but got {text!r}"
        )

    return parse


def _processes(text: str) -> int | None:
    return None if text == "auto" else _integer(1)(text)


def _rounds(text: str) -> Rounds:
    number = text.removesuffix("d") or "1"
    if not text or not number.isdecimal() or not 0 < int(number) < 2**31:
        raise argparse.ArgumentTypeError(f"expected rounds such as 10, d or 3d, but got {text!r}")
    return Rounds(int(number), text.endswith("d"))


def _target(text: str) -> float:
    if not 0 < _rate(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a rate such as 1e-12, but got {text!r}")
    return float(text)


def _rate(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a probability such as 0.1, but got {text!r}")
