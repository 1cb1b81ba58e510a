"""What every figure shares: panels with log axes, curves with intervals, and a legend beside."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import offset_copy

from sinter_dilution._study.statistics.rates import Rate

# The first seven colours are Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#888888"),
)
_MARKERS = "osD^p<>hPX"
_LINES = (":", "--", "-.")
_NEUTRAL = "0.3"
# This arrow hangs under a marker. Its points are in units of its own length.
_ARROW = Path([(0, -0.2), (0, -1), (-0.2, -0.7), (0, -1), (0.2, -0.7)], [1, 2, 1, 2, 2])
_BOUND: dict[str, Any] = {"marker": _ARROW, "markersize": 24, "markerfacecolor": "none"}
# Bounds from equal numbers of shots coincide, so they stand side by side, this many inches apart.
_DODGE = 0.075
# Users' words are shown as typed, whatever dollar signs and backslashes they hold.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# A panel and its legend fill the width of a two-column page, in inches.
_WIDTH, _HEIGHT = 7.2, 4.0
# Each line of a legend takes this many inches, and a panel grows if its legend needs more room.
_LEGEND_LINE = 0.14
# A panel's title and labels take this many inches of its height.
_MARGINS = 0.8
# A figure's grid of panels is about this many times as long as it is wide.
_PANELS_DOWN = 4


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def shape(index: int, count: int) -> dict[str, str]:
    """The marker and line of one of several curves in one colour. The last one is solid."""
    line = "-" if index == count - 1 else _LINES[index % len(_LINES)]
    return {"marker": _MARKERS[index % len(_MARKERS)], "linestyle": line}


def percent(share: float, _: Any = None) -> str:
    """A tick's label, with no more digits than it needs."""
    return f"{100 * share:zg}%"


def drawable(text: str) -> str:
    """Replaces the undecodable bytes of a file's name, which matplotlib refuses."""
    return text.encode(errors="replace").decode()


def panels(titles: Sequence[str]) -> tuple[Figure, list["Panel"]]:
    across = math.ceil(math.sqrt(len(titles) / _PANELS_DOWN))
    down = math.ceil(len(titles) / across)
    figure = Figure(figsize=(_WIDTH * across, _HEIGHT * down), layout="constrained")
    return figure, [Panel(figure, down, across, k, title) for k, title in enumerate(titles)]


class Panel:
    """Error rates on a log axis. Its legend explains each special marker that was drawn."""

    def __init__(self, figure: Figure, rows: int, columns: int, index: int, title: str) -> None:
        self.axes = axes = figure.add_subplot(rows, columns, index + 1)
        self._figure, self._rows = figure, rows
        self._entries: dict[str, Line2D] = {}
        self._notes: dict[str, Line2D] = {}
        self._bounds: Counter[tuple[float, float]] = Counter()
        title = drawable(re.sub(", *", ", ", title))
        axes.set_title(textwrap.fill(title, 56), fontsize=10, **LITERAL)

    def curve(self, x: Sequence[float], rates: Sequence[Rate], **style: Any) -> None:
        """Draws rates with their intervals. A rate with no errors is drawn at its upper bound."""
        at = np.array(x, float)
        value, low, high, estimated = np.array(rates, float).reshape(-1, 4).T
        seen, hollow = value > 0, estimated > 0
        ink = style["color"]
        self.axes.vlines(at[seen], low[seen], high[seen], color=ink, linewidth=0.9)
        line: dict[str, Any] = style | {"marker": "none", "linewidth": 1.1}
        self.axes.plot(at[seen], value[seen], **line)
        dots: dict[str, Any] = style | {"linestyle": "none", "markersize": 4.5}
        self.axes.plot(at[seen & ~hollow], value[seen & ~hollow], **dots)
        self.axes.plot(at[hollow], value[hollow], **dots, markerfacecolor="white")
        for place in zip(at[~seen], high[~seen], strict=True) if style["marker"] != "none" else ():
            self._bound(*place, dots)
        if hollow.any():
            self.note("hollow: estimated,\nnot sampled", marker="o", markerfacecolor="white")
        if not seen.all():
            self.note(
                "arrow: no errors seen,\n95% upper bound", marker=r"$\downarrow$", markersize=8
            )

    def _bound(self, x: float, high: float, style: dict[str, Any]) -> None:
        """Draws a curve's own marker with an arrow under it."""
        place = x, round(math.log10(high), 1)
        turn = self._bounds[place]
        self._bounds[place] += 1
        shift = _DODGE * math.ceil(turn / 2) * (-1) ** (turn + 1)
        moved = offset_copy(self.axes.transData, self._figure, x=shift)
        self.axes.update_datalim([(x, high), (x, high / 1.5)])
        for marks in (style, style | _BOUND):
            self.axes.plot([x], [high], **marks, transform=moved, clip_on=False)

    def entry(self, text: str, **style: Any) -> None:
        self._entries[text] = _handle(style)

    def note(self, text: str, **style: Any) -> None:
        """An entry that follows all the others."""
        self._notes[text] = _handle({"linestyle": "none"} | style)

    def finish(self, xlabel: str, ylabel: str, *, xscale: str = "log") -> None:
        axes = self.axes
        if not np.isfinite(axes.dataLim.get_points()).all():
            # With no points the axes would span zero, which a log scale refuses.
            axes.set(xlim=(1, 10), ylim=(0.1, 1))
        axes.set(xlabel=xlabel, ylabel=ylabel, xscale=xscale, yscale="log")
        if max(self._bounds.values(), default=0) > 1:
            axes.set_xmargin(0.12)
        axes.autoscale_view()
        axes.grid(which="major", alpha=0.3, linewidth=0.6)
        axes.grid(which="minor", alpha=0.12, linewidth=0.5)
        axes.tick_params(which="both", labelsize=9)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                _label_ticks(axis)
        self.legend()

    def legend(self) -> None:
        axes, entries = self.axes, self._entries | self._notes
        # Labels are set afterwards, since a legend drops those that start with an underscore.
        legend = axes.legend(
            list(entries.values()),
            ["?"] * len(entries),
            loc="upper left",
            bbox_to_anchor=(1.02, 1),
            borderaxespad=0,
            frameon=False,
            fontsize=8.5,
            handlelength=2.6,
        )
        for text, words in zip(legend.get_texts(), entries, strict=True):
            text.set(text=words, **LITERAL)
        lines = sum(words.count("\n") + 1.5 for words in entries)
        needed = self._rows * (_MARGINS + _LEGEND_LINE * lines)
        self._figure.set_figheight(max(self._figure.get_figheight(), needed))


def _handle(style: dict[str, Any]) -> Line2D:
    plain: dict[str, Any] = {"color": _NEUTRAL, "markersize": 4.5}
    return Line2D([], [], **(plain | style))


def _label_ticks(axis: Axis) -> None:
    """Labels as many ticks of a log axis as its span leaves room for."""
    low, high = axis.get_view_interval()
    scientific = low < 5e-4
    if high > (30 if scientific else 300) * low:
        axis.set_minor_formatter(ticker.NullFormatter())
        return
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if high < 10 * low else (1, 2, 5))
        )
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value, scientific)))


def _tick(value: float, scientific: bool) -> str:
    if not scientific or value <= 0:
        return f"{value:g}"
    digits, exponent = f"{value:e}".split("e")
    return rf"${float(digits):g}{{\times}}10^{{{int(exponent)}}}$"
