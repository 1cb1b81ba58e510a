"""The scripts' command line, tables and plots."""

import argparse
import csv
import importlib.util
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from common.measure import Rate


class Report:
    """Reads `--quick` and `--out`, and writes a script's files."""

    def __init__(self, name: str, description: str | None, *, needs: str | None = None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="small codes and few shots")
        parser.add_argument(
            "--out", type=Path, default=Path("out"), metavar="DIR", help="default: out"
        )
        arguments = parser.parse_args()
        if needs and importlib.util.find_spec(needs) is None:
            parser.error(f"this script needs {needs}: pip install {needs}")
        try:
            arguments.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot use {arguments.out} as a folder: {error.strerror}")
        self.quick: bool = arguments.quick
        self.stem: Path = arguments.out / name

    def table(self, title: str, suffix: str = "") -> "Table":
        print(f"\n{title}")
        return Table(Path(f"{self.stem}{suffix}.csv"))

    def save(self, figure: Figure) -> None:
        figure.savefig(f"{self.stem}.png", dpi=90)
        print(f"\nwrote {self.stem}.png")


class Table:
    """Prints rows as they come, and keeps them in a CSV file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.widths: list[int] = []

    def add(self, **row: object) -> None:
        cells = [_text(value) for value in row.values()]
        first = not self.widths
        if first:
            self.widths = [max(8, len(name), len(_text(value))) for name, value in row.items()]
        lines = [list(row), cells] if first else [cells]
        with self.path.open("w" if first else "a", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(lines)
        for line in lines:
            print(*map(str.rjust, line, self.widths), flush=True)


def _text(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def panels(*titles: str, xlabel: str, ylabel: str, log: bool = True) -> tuple[Figure, list[Axes]]:
    figure = Figure((max(6.5, 5.2 * len(titles)), 4.4), layout="constrained")
    row = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title, xlabel=xlabel, ylabel=ylabel, yscale="log" if log else "linear")
        axes.grid(alpha=0.25)
    return figure, row


def plot_published(axes: Axes, curve: Mapping[float, float], colour: str) -> None:
    """Draws a published curve as a pale band under ours."""
    points = [(x, y) for x, y in curve.items() if y > 0]
    if points:
        axes.plot(*zip(*points, strict=True), color=colour, alpha=0.25, linewidth=5, zorder=1)


def plot_rates(
    axes: Axes, curve: Mapping[float, Rate], colour: str, label: str, *, dashed: bool = False
) -> None:
    """Draws rates with their intervals. A count of zero has no place on a log axis."""
    seen = {x: rate for x, rate in curve.items() if rate.hits}
    values = np.array([rate.value for rate in seen.values()])
    bounds = np.reshape([rate.interval for rate in seen.values()], (-1, 2)).T
    axes.errorbar(
        list(seen),
        values,
        abs(bounds - values),
        fmt="s--" if dashed else "o-",
        color=colour,
        label=label,
        markersize=3.5,
        linewidth=1.1,
    )


def add_legend(axes: Axes) -> None:
    axes.legend(title="pale bands: published", fontsize=8, title_fontsize=8)
