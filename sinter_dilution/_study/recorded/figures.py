"""The figures of an analysis: fidelity against rounds, and the maps of detectors."""

import math
from typing import Any

import numpy as np
import sinter
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sinter_dilution._study.recorded.firing import Firing
from sinter_dilution._study.recorded.results import Scaling, Series
from sinter_dilution._study.report.drawing import LITERAL, Panel, colour, drawable, panels, shape
from sinter_dilution._study.report.words import with_interval
from sinter_dilution._study.statistics.decay import Decay, fidelity_of
from sinter_dilution._study.statistics.rates import Rate

#: The width and the height of one map, in inches. Two fill the width of a page.
MAP_INCHES = 3.6, 3.1
#: A map's colours span at least this factor on each side of the median, so that chance looks pale.
LEAST_CONTRAST = 1.5


def fidelity_figure(scalings: list[Scaling]) -> Figure:
    """A panel for each family and decoder, with a colour for each distance."""
    figure, parts = panels([scaling.title for scaling in scalings])
    distances = sorted({series.distance for one in scalings for series in one.series})
    for panel, scaling in zip(parts, scalings, strict=True):
        for d, group in sinter.group_by(scaling.series, key=lambda one: one.distance).items():
            ink = colour(distances.index(d))
            for k, series in enumerate(group):
                _draw_series(panel, series, shape(k, len(group)) | {"color": ink})
            text = f"d = {d}" + (f", {len(group)} series" if len(group) > 1 else "")
            if rate := scaling.per_round.get(d):
                text += f"\nε = {with_interval(*(100 * end for end in rate[:3]))} %"
            panel.entry(text, color=ink)
        if fit := scaling.suppression:
            panel.note(f"Λ = {with_interval(fit.factor, fit.low, fit.high)}")
        panel.note("ε: error per round")
        panel.note("95% interval", marker="|", markersize=10)
        panel.finish("rounds", "logical fidelity, 1 − 2P", xscale="linear")
        panel.axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    return figure


def _draw_series(panel: Panel, series: Series, style: dict[str, Any]) -> None:
    rounds = np.array([count for count, _ in series.points])
    # The high end of an error rate is the low end of a fidelity.
    ends = fidelity_of([(r.value, r.high, r.low) for _, r in series.points], series.observables)
    # A log axis has no place for a fidelity that may be zero.
    shown = ends[:, 1] > 0
    fidelities = [Rate(value, low, high) for value, low, high in ends[shown]]
    panel.curve(rounds[shown].tolist(), fidelities, **style | {"linestyle": "none"})
    if isinstance(series.decay, Decay) and shown.any():
        span = np.array([rounds[shown].min(), rounds[shown].max()])
        panel.axes.plot(span, series.decay.fidelity_at(span), **style, markevery=[], linewidth=1)


def detector_figure(maps: dict[str, Firing]) -> Figure:
    """A map for each series, of the events that were seen over those that the model expects."""
    across = min(len(maps), max(2, math.isqrt(len(maps))))
    down = math.ceil(len(maps) / across)
    figure = Figure((MAP_INCHES[0] * across, MAP_INCHES[1] * down), layout="constrained")
    for k, (title, firing) in enumerate(maps.items()):
        axes = figure.add_subplot(down, across, k + 1)
        axes.set_title(drawable(title), fontsize=9, **LITERAL)
        _draw_map(figure, axes, firing)
    figure.supxlabel("Rings mark the places that stand out.", fontsize=8.5)
    return figure


def _draw_map(figure: Figure, axes: Axes, firing: Firing) -> None:
    ratios, median = firing.ratios, np.median(firing.ratios)
    contrast = max(LEAST_CONTRAST, ratios.max() / median)
    has_coordinates = firing.places.shape[1] == 2
    x, y = firing.places.T if has_coordinates else (firing.places[:, 0], ratios)
    size = min(150, 5000 / len(x)) if has_coordinates else 12
    scale = colors.LogNorm(median / contrast, median * contrast)
    dots = axes.scatter(x, y, size, ratios, cmap="RdBu_r", norm=scale, edgecolors="0.6", lw=0.4)
    worst = firing.standing_out()
    axes.scatter(x[worst], y[worst], 2.2 * size, facecolors="none", edgecolors="black", lw=1.2)
    axes.margins(0.12)
    axes.tick_params(labelsize=8)
    axes.set_xlabel("first coordinate" if has_coordinates else "detector", fontsize=9)
    axes.set_ylabel("second coordinate" if has_coordinates else "seen / expected", fontsize=9)
    ticks = median * contrast ** np.linspace(-1, 1, 5)
    bar = figure.colorbar(dots, ax=axes, ticks=ticks, format="{x:.2f}")
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=8)
    bar.set_label("events seen / expected", fontsize=9)
