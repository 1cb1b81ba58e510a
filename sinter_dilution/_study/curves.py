"""Collected totals, arranged into the curves that are fitted and plotted."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import sinter

from sinter_dilution._study.fit import NoThreshold, Point, Threshold, estimate_threshold
from sinter_dilution._study.tasks import label

T = TypeVar("T", sinter.Task, sinter.TaskStats)


class Curves(NamedTuple):
    """One decoder on one family of circuits, at every distance and rate."""

    stats: list[sinter.TaskStats]
    threshold: Threshold | NoThreshold


# By the family's label, then by the decoder's name.
Study = dict[str, dict[str, Curves]]


def arrange(stats: Sequence[sinter.TaskStats]) -> Study:
    """Groups totals into families: circuits whose metadata differ only in d and p."""
    return {
        name: {
            decoder: _curves(group)
            for decoder, group in sinter.group_by(members, key=lambda stat: stat.decoder).items()
        }
        for name, members in families(stats).items()
    }


def families(items: Sequence[T]) -> dict[str, list[T]]:
    """Groups tasks or totals by what their metadata hold besides d and p."""
    metadata = [item.json_metadata for item in items]
    keys = dict.fromkeys(key for entry in metadata for key in entry)
    varying = {"d", "p"} | {key for key in keys if _follows_an_axis(key, metadata)}

    def family(item: T) -> str:
        entry = item.json_metadata
        return label({key: entry[key] for key in keys if key in entry and key not in varying})

    return sinter.group_by(items, key=family)


def point(stat: sinter.TaskStats) -> Point:
    metadata = stat.json_metadata
    return Point(metadata["d"], metadata["p"], stat.shots - stat.discards, stat.errors)


def rate_to_compare(decoders: dict[str, Curves]) -> float:
    """Among the rates with the most points, the lowest where all have errors, else the highest."""
    points = [point(stat) for curves in decoders.values() for stat in curves.stats]
    by_rate = sinter.group_by(points, key=lambda at: at.p)
    most = max(map(len, by_rate.values()))
    rates = [rate for rate, group in by_rate.items() if len(group) == most]
    return min((p for p in rates if all(at.errors for at in by_rate[p])), default=max(rates))


def _curves(stats: list[sinter.TaskStats]) -> Curves:
    return Curves(sorted(stats, key=point), estimate_threshold(map(point, stats)))


def _follows_an_axis(key: str, metadata: list[dict[str, Any]]) -> bool:
    """Whether a key is a number that goes one-to-one with d or p, as rounds often do."""
    values = [entry.get(key) for entry in metadata]
    if len(set(values)) == 1 or not all(isinstance(value, int | float) for value in values):
        return False
    axes = ([entry[axis] for entry in metadata] for axis in ("d", "p"))
    return any(
        len(set(zip(axis, values, strict=True))) == len(set(axis)) == len(set(values))
        for axis in axes
    )
