"""The two pictures of a threshold study."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import sinter
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sinter_dilution._study.curves import Curves, Study, point, rate_to_compare
from sinter_dilution._study.files import open_output
from sinter_dilution._study.fit import Point, Threshold

_MARKERS = "osD^vPX<>"
_PANELS_ACROSS = 4
# Users' words are shown as typed, whatever dollar signs and backslashes they hold.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def threshold_figure(study: Study) -> Figure:
    """Error rate against noise: a panel for each family and decoder, a curve for each distance."""
    across = min(_PANELS_ACROSS, max(len(decoders) for decoders in study.values()))
    heights = [math.ceil(len(decoders) / across) for decoders in study.values()]
    figure = Figure(figsize=(max(5, 3.7 * across), 4 * sum(heights)), layout="constrained")
    parts = figure.subfigures(len(study), squeeze=False, height_ratios=heights)[:, 0]
    for part, height, (family, decoders) in zip(parts, heights, study.items(), strict=True):
        part.suptitle(_title(family, 40 * across), **_LITERAL)
        panels = part.subplots(height, across, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (name, curves) in zip(panels, decoders.items(), strict=False):
            _threshold_panel(axes, name, curves)
        for axes in panels[len(decoders) :]:
            axes.remove()
        for axes in panels[::across]:
            axes.set_ylabel("logical errors per shot")
    return figure


def time_figure(study: Study) -> Figure:
    """Error rate against time: a panel for each family, a curve for each decoder."""
    figure = Figure(figsize=(7.5, 4.5 * len(study)), layout="constrained")
    panels = figure.subplots(len(study), squeeze=False)[:, 0]
    for axes, (family, decoders) in zip(panels, study.items(), strict=True):
        rate = rate_to_compare(decoders)
        handles = []
        for k, curves in enumerate(decoders.values()):
            stats = [stat for stat in curves.stats if point(stat).p == rate and stat.seconds > 0]
            points = [point(stat) for stat in stats]
            micros = [1e6 * stat.seconds / stat.shots for stat in stats]
            handles.append(_curve(axes, micros, points, color=f"C{k}", marker=_marker(k)))
            for x, at in zip(micros, points, strict=True):
                axes.annotate(
                    f"d={at.distance:g}",
                    (x, _rate_and_range(at)[0]),
                    xytext=(5, 4),
                    textcoords="offset points",
                    fontsize=8,
                    color=f"C{k}",
                )
        axes.set(xlabel="microseconds per shot, with sampling", ylabel="logical errors per shot")
        axes.set(xscale="log", yscale="log")
        axes.margins(0.1)
        axes.set_title(_title(f"{family},p={rate:g}".lstrip(","), 60), **_LITERAL)
        _grid(axes)
        _legend(axes, handles, list(decoders), loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def save(figure: Figure, path: Path) -> None:
    with open_output(path) as out, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(out, format="png", dpi=130)


def _threshold_panel(axes: Axes, name: str, curves: Curves) -> None:
    by_distance = sinter.group_by(map(point, curves.stats), key=lambda at: at.distance)
    colors = matplotlib.colormaps["viridis"](np.linspace(0.8, 0, len(by_distance)))
    handles = [
        _curve(axes, [at.p for at in points], points, color=colors[k], marker=_marker(k))
        for k, points in enumerate(by_distance.values())
    ]
    found = curves.threshold
    verdict = "no crossing"
    if isinstance(found, Threshold):
        axes.axvspan(found.low, found.high, color="tab:red", alpha=0.15, linewidth=0)
        verdict = f"threshold {100 * found.low:.3g}% to {100 * found.high:.3g}%"
        if found.fitted:
            axes.axvline(found.p, color="tab:red", linewidth=0.8)
            verdict = f"threshold {100 * found.p:#.4g}% ± {100 * (found.high - found.p):.2g}%"
    rates = [point(stat).p for stat in curves.stats]
    axes.set(xlabel="physical error rate p", yscale="log")
    if max(rates) > 10 * min(rates):
        axes.set_xscale("log")
    axes.set_title(f"{name}\n{verdict}", fontsize=11, **_LITERAL)
    axes.tick_params(labelbottom=True)
    _grid(axes)
    _legend(axes, handles, [f"d={distance:g}" for distance in by_distance], loc="lower right")


def _curve(axes: Axes, x: list[float], points: list[Point], *, color: Any, marker: str) -> Any:
    """Draws rates with error bars. A point with no errors is a hollow triangle at its bound."""
    rate, low, high = np.array([_rate_and_range(at) for at in points]).reshape(-1, 3).T
    seen = np.array([at.errors > 0 for at in points], bool)
    at = np.array(x)
    axes.vlines(at[seen], low[seen], high[seen], color=color, linewidth=1)
    axes.plot(at[~seen], high[~seen], "v", color=color, fillstyle="none")
    return axes.plot(at[seen], rate[seen], color=color, marker=marker, markersize=4)[0]


def _rate_and_range(at: Point) -> tuple[float, float, float]:
    """The error rate and its 95% Wilson interval. With no errors, the rate is the upper bound."""
    shots, z2 = max(at.shots, 1), 1.96**2
    centre = (at.errors + z2 / 2) / (shots + z2)
    half = math.sqrt(z2 * (at.errors * (1 - at.errors / shots) + z2 / 4)) / (shots + z2)
    return at.errors / shots or centre + half, centre - half, centre + half


def _marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def _title(family: str, width: int) -> str:
    return textwrap.fill(family.replace(",", ", ").encode(errors="replace").decode(), width)


def _grid(axes: Axes) -> None:
    axes.grid(which="both", alpha=0.25, linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
            axis.set_minor_formatter(ticker.FuncFormatter(_minor_labels(axis)))


def _minor_labels(axis: Any) -> Any:
    """Labels as many ticks between the powers of ten as the axis's span leaves room for."""

    def text(value: float, _: int) -> str:
        low, high = axis.get_view_interval()
        digits = "123456789" if high < 4 * low else "25" if high < 300 * low else ""
        return f"{value:g}" if f"{value:e}"[0] in digits else ""

    return text


def _legend(axes: Axes, handles: list[Any], names: list[str], **where: Any) -> None:
    # Labels are set afterwards, since a legend drops those that start with an underscore.
    legend = axes.legend(handles, ["?"] * len(names), fontsize=9, **where)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **_LITERAL)
