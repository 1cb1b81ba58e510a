"""Draws errors against time for a few tasks, from the CSV that compare.py writes."""

import argparse
import csv
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from race import Result

TASKS = (
    "unrotated depolarizing, d=17, 12%",
    "memory, d=9, 0.9%",
    "colour memory, d=5, 0.3%",
    "bicycle memory, d=6, 0.5%, 3 rounds",
)
#: A peer that had time for fewer errors is left out.
FEWEST_ERRORS = 10


def read(path: Path) -> list[Result]:
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    return [Result(*row[1:4], *map(int, row[4:8]), *map(float, row[8:])) for row in rows]


def draw(axes: Axes, results: list[Result]) -> None:
    """Every point is a ratio to `dilution` on the same shots."""
    base = [result for result in results if result.decoder == "dilution"]
    points = {"dilution": (1.0, 1.0, 0.0)}
    for result in (result for result in base if result.peer_errors >= FEWEST_ERRORS):
        ratio, margin = result.error_ratio
        points[result.peer] = 1 / result.time_ratio, 1 / ratio, margin / ratio**2
    # The accurate preset is placed by the peer with which it shares the most shots.
    other = max((r for r in results if r.decoder != "dilution"), key=lambda r: r.shots)
    (time, errors, _), (ratio, margin) = points[other.peer], other.error_ratio
    points[other.decoder] = time * other.time_ratio, errors * ratio, errors * margin
    for name, (time, errors, margin) in points.items():
        ours = name.startswith("dilution")
        axes.errorbar(time, errors, margin, fmt="o" if ours else "s", color="C0" if ours else "C1")
        offset = (5, -11) if name == "dilution-accurate" else (5, 5)
        axes.annotate(name, (time, errors), offset, textcoords="offset points", fontsize=8)
    axes.set(xscale="log", xlabel="time per shot, over dilution's", title=base[0].task)
    axes.set_ylim(0, 1.25 * max(errors for _, errors, _ in points.values()))
    axes.set_xlim(right=30 * max(time for time, _, _ in points.values()))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("errors, over dilution's")
    axes.grid(alpha=0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    results, figure = read(args.csv), Figure((9, 6.5), layout="constrained")
    for axes, task in zip(figure.subplots(2, 2).flat, TASKS, strict=True):
        if own := [result for result in results if result.task == task]:
            draw(axes, own)
    figure.savefig(args.picture, dpi=110)


if __name__ == "__main__":
    main()
