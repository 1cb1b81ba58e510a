"""The figures of the studies. In each panel the decoders are overlaid, each in its own colour."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
import numpy as np
import sinter
from matplotlib import ticker
from matplotlib.figure import Figure

from sinter_dilution._study.circuits.names import Code
from sinter_dilution._study.collect.observables import titled
from sinter_dilution._study.collect.postselection import cuts
from sinter_dilution._study.report.drawing import Panel, colour, panels, percent, shape
from sinter_dilution._study.report.words import with_interval
from sinter_dilution._study.statistics.curves import (
    Curves,
    Study,
    rate_to_compare,
    results_of,
    unit_of,
)
from sinter_dilution._study.statistics.rates import rate_of
from sinter_dilution._study.statistics.threshold import Threshold
from sinter_dilution._study.store.files import open_output

T = TypeVar("T", float, Code)
#: In a study of named circuits, each name leads to the total of each decoder.
ByCircuit = dict[str, list[sinter.TaskStats]]

#: A decoder gets this many curves against the distance at most, as more could not be told apart.
MOST_RATES = 3
#: Cuts that keep under this share of the shots say little, and their bounds would stretch the axis.
LEAST_KEPT = 0.05
#: A curve that starts at this share of discards would fill too little of a log axis.
MANY_DISCARDS = 0.05


def threshold_figure(study: Study) -> Figure:
    """Error rate against noise: a panel for each family, a curve for each decoder and code."""
    figure, parts = panels(list(study))
    for panel, decoders in zip(parts, study.values(), strict=True):
        shapes = _shapes(at.code for at in results_of(decoders))
        for k, (name, curves) in enumerate(decoders.items()):
            for code, results in sinter.group_by(curves.results, key=lambda at: at.code).items():
                rates = [at.rate for at in results]
                panel.curve([at.p for at in results], rates, color=colour(k), **shapes[code])
            found = curves.threshold
            if isinstance(found, Threshold):
                name = f"{name}\nthreshold {found.brief}"
                if found.fitted:
                    panel.axes.axvspan(found.low, found.high, color=colour(k), alpha=0.15, lw=0)
                    note = "threshold, 95%" + ",\nof errors per shot" * (curves.unit != "per shot")
                    panel.note(note, linestyle="-", linewidth=7, alpha=0.25)
            panel.entry(name, color=colour(k))
        for code, style in shapes.items():
            panel.entry(str(code).replace("=", " = "), **style)
        _finish(panel, "physical error rate p", decoders)
    return figure


def suppression_figure(study: Study) -> Figure:
    """Error rate against distance at the lowest noises, with the fits of Λ."""
    figure, parts = panels(list(study))
    for panel, decoders in zip(parts, study.values(), strict=True):
        results = results_of(decoders)
        shapes = _shapes(sorted({at.p for at in results})[:MOST_RATES])
        for k, (name, curves) in enumerate(decoders.items()):
            for p, style in shapes.items():
                own = [at for at in curves.results if at.p == p and at.code.d]
                distances = [at.code.d for at in own]
                look: dict[str, Any] = style | {"color": colour(k), "linewidth": 1}
                dots = look | {"linestyle": "none"}
                panel.curve(distances, [at.rate for at in own], **dots)
                if fit := curves.suppressions.get(p):
                    rates = [fit.rate_at(d)[0] for d in distances]
                    panel.axes.plot(distances, rates, **look, markevery=[])
                    factor = with_interval(fit.factor, fit.low, fit.high)
                    panel.entry(f"{name}, p = {p:g}\nfit: Λ = {factor}", **look)
                elif own:
                    panel.entry(f"{name}, p = {p:g}\nno fit", **dots)
        _finish(panel, "code distance d", decoders, xscale="linear")
        ticks = sorted({at.code.d for at in results} - {0})
        panel.axes.xaxis.set_major_locator(ticker.FixedLocator(ticks, nbins=12))
    return figure


def time_figure(study: Study) -> Figure:
    """Error rate against time: a panel for each family, a curve for each decoder."""
    rates = [rate_to_compare(decoders) for decoders in study.values()]
    titles = [f"{family},p={p:g}".lstrip(",") for family, p in zip(study, rates, strict=True)]
    figure, parts = panels(titles)
    for panel, p, decoders in zip(parts, rates, study.values(), strict=True):
        shapes = _shapes(at.code for at in results_of(decoders))
        for k, (name, curves) in enumerate(decoders.items()):
            timed = [at for at in curves.results if at.p == p and at.stat.seconds > 0]
            micros = [_microseconds(at.stat) for at in timed]
            panel.curve(micros, [at.rate for at in timed], color=colour(k), marker="none")
            for x, at in zip(micros, timed, strict=True):
                panel.curve([x], [at.rate], color=colour(k), **shapes[at.code])
            panel.entry(name, color=colour(k))
        for code, style in shapes.items():
            panel.entry(str(code).replace("=", " = "), marker=style["marker"], linestyle="none")
        _finish(panel, "microseconds per shot, with sampling", decoders)
    return figure


def comparison_figure(study: ByCircuit) -> Figure:
    """Error rate against decoding time: a panel for each circuit, a point for each decoder."""
    figure, parts = panels(_titles(study))
    names = _decoders(study)
    for panel, stats in zip(parts, study.values(), strict=True):
        for stat in stats:
            k = names.index(stat.decoder)
            style = shape(k, len(names)) | {"color": colour(k), "linestyle": "none"}
            panel.curve([_microseconds(stat)], [rate_of(stat)], **style)
            panel.entry(stat.decoder, **style)
        panel.axes.margins(0.1)
        panel.note("95% interval", marker="|", markersize=10)
        shot = "kept shot" if any(stat.discards for stat in stats) else "shot"
        panel.finish("microseconds of decoding per shot", f"logical errors per {shot}")
    return figure


def postselection_figure(study: ByCircuit) -> Figure:
    """Error rate against discards: a panel for each circuit, a curve for each decoder."""
    figure, parts = panels(_titles(study))
    names = _decoders(study)
    for panel, stats in zip(parts, study.values(), strict=True):
        for stat in stats:
            _postselection_curve(panel, stat, colour(names.index(stat.decoder)))
        panel.note("95% interval", linestyle="-", linewidth=7, alpha=0.25)
        panel.finish("share of shots discarded", "logical errors per kept shot", xscale="linear")
        # Where a mask has discarded many shots already, the whole axis is linear.
        if min(stat.discards / stat.shots for stat in stats) < MANY_DISCARDS:
            # Discarding far fewer shots than are wrong gains nothing, so there the axis is linear.
            least = 10 ** np.floor(np.log10(min(0.01, *(rate_of(stat).high for stat in stats))))
            panel.axes.set_xscale("symlog", linthresh=least, linscale=0.7)
            panel.axes.set_xlim(-0.1 * least, 1)
        panel.axes.xaxis.set_major_formatter(percent)
    return figure


def save(figure: Figure, path: Path) -> None:
    """Writes the format that the path's suffix names."""
    # Journals refuse the Type 3 fonts that a PDF would otherwise get.
    fonts = matplotlib.rc_context({"pdf.fonttype": 42})
    with open_output(path) as out, warnings.catch_warnings(), fonts:
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(out, format=path.suffix[1:], dpi=200)


def _postselection_curve(panel: Panel, stat: sinter.TaskStats, ink: str) -> None:
    shown = [cut for cut in cuts(stat) if cut.kept >= LEAST_KEPT * (stat.shots - stat.discards)]
    seen = [cut for cut in shown if cut.errors]
    shares = [cut.discarded_share for cut in seen]
    value, low, high, _ = np.array([cut.rate for cut in seen], float).reshape(-1, 4).T
    panel.axes.plot(shares, value, color=ink, linewidth=1.1, marker=".", markersize=3)
    panel.axes.fill_between(shares, low, high, color=ink, alpha=0.2, linewidth=0)
    # The first cut that leaves no errors has the tightest bound of them all.
    for cut in shown[len(seen) :][:1]:
        panel.curve([cut.discarded_share], [cut.rate], color=ink, marker=".")
    score = "gap" if stat.json_metadata["ranked_by"] == "gap" else "detection events"
    panel.entry(f"{stat.decoder},\nby {score}", color=ink)


def _shapes(values: Iterable[T]) -> dict[T, dict[str, str]]:
    distinct = sorted(set(values))
    return {value: shape(k, len(distinct)) for k, value in enumerate(distinct)}


def _titles(study: ByCircuit) -> list[str]:
    return [titled(stats[0].json_metadata["circuit"], stats[0]) for stats in study.values()]


def _decoders(study: ByCircuit) -> Sequence[str]:
    return list(dict.fromkeys(stat.decoder for stats in study.values() for stat in stats))


def _microseconds(stat: sinter.TaskStats) -> float:
    return 1e6 * stat.seconds / stat.shots


def _finish(panel: Panel, xlabel: str, decoders: dict[str, Curves], xscale: str = "log") -> None:
    panel.note("95% interval", marker="|", markersize=10)
    unit = unit_of(decoders)
    if any(at.stat.discards for at in results_of(decoders)):
        unit = unit.replace("shot", "kept shot")
    panel.finish(xlabel, f"logical errors {unit}", xscale=xscale)
