"""The values plotted by Zhang, Pfister, Yao and Niu, arXiv:2605.24177."""

import csv
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"


def _series(file: str, x: str, y: str, where: dict[str, object]) -> dict[float, float]:
    with (DATA / file).open(encoding="utf-8") as lines:
        return {
            float(row[x]): float(row[y])
            for row in csv.DictReader(lines)
            if all(row[column] == str(value) for column, value in where.items())
        }


def published(quantity: str, *, against: str = "p", **where: object) -> dict[float, float]:
    """One curve of figures.csv. It is empty if the paper has no such curve."""
    return _series("figures.csv", against, "value", {"quantity": quantity, **where})


def published_strip(**where: object) -> dict[float, float]:
    """One curve of strip.csv: the mean output weight for each input weight."""
    return _series("strip.csv", "input_weight", "mean_output_weight", where)
