"""The subcommand `analyze`: from folders of recorded shots to errors per round and Λ."""

import argparse

from scipy.special import expit

from sinter_dilution._cli.commands.compare import error_ratio
from sinter_dilution._cli.commands.postselect import cut_rows
from sinter_dilution._cli.studies import write_figures
from sinter_dilution._study.recorded.analysis import analyze_experiments
from sinter_dilution._study.recorded.decoding import FITTED
from sinter_dilution._study.recorded.figures import detector_figure, fidelity_figure
from sinter_dilution._study.recorded.files.folders import FileNames
from sinter_dilution._study.recorded.firing import Firing
from sinter_dilution._study.recorded.results import Analysis, Experiment, Scaling
from sinter_dilution._study.report.plots import postselection_figure
from sinter_dilution._study.report.words import errors_in_kept, rate_with_interval, table
from sinter_dilution._study.statistics.decay import Decay
from sinter_dilution._study.statistics.rates import rate_of

#: The gaps are checked on the shots with at least this many nats, which postselection would keep.
SURE_GAP = 4
#: This many of the places that stand out are named for each map.
MOST_PLACES = 8

#: These flags are arguments of `analyze_experiments` under the same names.
_PASSED_ON = ["fit", "postselect", "published", "distances", "rounds", *FileNames._fields]
_PASSED_ON += ["in_format", "trust_shots", "out", "threads"]


def analyze(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in _PASSED_ON}
    found = analyze_experiments(
        args.folders, args.decoders, print_progress=not args.quiet, **options
    )
    figures, lines = {}, []
    if found.scalings:
        figures["fidelity"] = fidelity_figure(found.scalings)
    if args.postselect:
        figures["postselect"] = postselection_figure(
            {e.label.name: [*map(e.histogram, e.stats)] for e in found.experiments}
        )
    for experiment in found.experiments:
        lines += ["", experiment.label.name, *_comparison(experiment)]
        lines += _postselection(experiment) if args.postselect else []
    if args.detector_map:
        maps = found.detector_maps()
        figures["detectors"] = detector_figure(maps)
        lines += ["", "Detection events over those that the model expects, with no fit:"]
        lines += [_places(title, firing) for title, firing in maps.items()]
    write_figures(args, figures, "stats.csv")
    print(*lines, *_scalings(found), sep="\n")
    print("\nAll shots are recorded ones. Ratios are on the same shots, and intervals are 95%.")


def _comparison(experiment: Experiment) -> list[str]:
    first, *others = experiment.stats
    rows = [["decoder", "errors / shots", "error rate", f"errors vs {first}" * bool(others)]]
    for name, stat in experiment.stats.items():
        rate = rate_with_interval(rate_of(stat))
        ratio = "" if name == first else error_ratio(stat, first)
        rows.append([name, errors_in_kept(stat), rate, ratio])
    remarks = list(experiment.remarks)
    if first.endswith(FITTED):
        _, low, high = experiment.ratio(first, first.removesuffix(FITTED))
        if low > 1:
            remarks.append("The fit is worse than its start here, so use the row with no fit.")
        elif high >= 1:
            remarks.append("The fit is not clearly better than its start here.")
    return [*table(rows), *(f"  {remark}" for remark in remarks)]


def _postselection(experiment: Experiment) -> list[str]:
    header = ["decoder", "keeps", "discarded", "errors / kept", "error rate"]
    rows = [row for name in experiment.stats for row in cut_rows(experiment.histogram(name))]
    lines = ["", *table([header, *rows])]
    for name, stat in experiment.stats.items():
        if stat.json_metadata["ranked_by"] == "gap":
            gaps, shots, errors = experiment.gap_counts(name)
            calibration, sure = experiment.calibration(name), gaps >= SURE_GAP
            raw, calibrated = (shots[sure] @ expit(-g[sure]) for g in (gaps, calibration(gaps)))
            numbers = " ".join(f"{value:.3g}" for value in calibration)
            lines.append(
                f"  {name} has {errors[sure].sum():.0f} errors at gaps of {SURE_GAP} or more. Its "
                f"gaps promise {raw:.1f}, and with --gap_calibration {numbers} they promise "
                f"{calibrated:.1f}."
            )
    return lines


def _places(title: str, firing: Firing) -> str:
    rows, ratios = firing.standing_out(), firing.ratios
    named = [f"{firing.name(row)} at {ratios[row]:.2f}" for row in rows[:MOST_PLACES]]
    named += [f"{len(rows) - MOST_PLACES} more"] * (len(rows) > MOST_PLACES)
    overall = (firing.seen.sum() + 1) / (firing.expected.sum() + 1)
    return f"  {title}: {overall:.2f} in all. Standing out: {', '.join(named) or 'none'}."


def _scalings(found: Analysis) -> list[str]:
    lines = [line for scaling in found.scalings for line in _scaling(scaling)]
    labels = [experiment.label for experiment in found.experiments]
    if unknown := [label.name for label in labels if not (label.distance and label.rounds)]:
        lines += ["", f"Not fitted over the rounds: {', '.join(unknown)}."]
        lines += ["  Name the folders like d5_r25, or give --distances and --rounds."]
    return lines


def _scaling(scaling: Scaling) -> list[str]:
    rows = [["d", "error per round", ""]]
    for d in dict.fromkeys(series.distance for series in scaling.series):
        own = [series for series in scaling.series if series.distance == d]
        for series in own:
            decay = series.decay
            text = rate_with_interval(decay.per_round) if isinstance(decay, Decay) else "none"
            notes = [series.name] * (len(own) > 1) + [decay] * isinstance(decay, str)
            rows.append([str(d), text, ": ".join(map(str, notes))])
        if len(own) > 1 and d in scaling.per_round:
            rows.append([str(d), rate_with_interval(scaling.per_round[d]), "their mean"])
    verdict = scaling.suppression or "No Lambda: it takes the error per round at two distances."
    return ["", f"{scaling.title}, over the rounds", *table(rows), f"  {verdict}"]
