"""A study's result as text: each decoder's threshold, then its errors and time at one point."""

import sinter

from sinter_dilution._study.curves import Curves, Study, point, rate_to_compare
from sinter_dilution._study.fit import Threshold

BASELINES = ("pymatching", "pymatching-correlated")
# Crossings still drift with the size of the code below this distance.
LARGE_DISTANCE = 25


def summary(study: Study) -> str:
    lines = []
    for family, decoders in study.items():
        lines += ["", family] if family else [""]
        lines += _table([[name, str(curves.threshold)] for name, curves in decoders.items()])
        lines += _caveat(decoders)
        lines += _race(decoders)
    return "\n".join(lines)


def _caveat(decoders: dict[str, Curves]) -> list[str]:
    crossed = [curves for curves in decoders.values() if isinstance(curves.threshold, Threshold)]
    distances = [point(stat).distance for curves in crossed for stat in curves.stats]
    if not distances or max(distances) >= LARGE_DISTANCE:
        return []
    return [
        f"  These crossings come from small distances ({min(distances):g} to {max(distances):g}), "
        "and may move for larger codes."
    ]


def _race(decoders: dict[str, Curves]) -> list[str]:
    """Compares the decoders on the largest code, at the rate that the plot of times shows."""
    p = rate_to_compare(decoders)
    stats = [stat for curves in decoders.values() for stat in curves.stats if point(stat).p == p]
    distance = max(point(stat).distance for stat in stats)
    race = {stat.decoder: stat for stat in stats if point(stat).distance == distance}
    baselines = [name for name in BASELINES if name in race and len(race) > 1]
    rows = [["decoder", "errors / shots", "time per shot", *(f"vs {name}" for name in baselines)]]
    for name, stat in race.items():
        errors, seconds = _per_shot(stat)
        rows.append(
            [
                name,
                f"{stat.errors} / {point(stat).shots} = {100 * errors:.3g}%",
                f"{1e6 * seconds:,.1f} us",
                *("" if other == name else _ratios(stat, race[other]) for other in baselines),
            ]
        )
    return ["", f"  At d={distance:g} and p={p:g}, with sampling in the times:", *_table(rows)]


def _per_shot(stat: sinter.TaskStats) -> tuple[float, float]:
    return stat.errors / max(point(stat).shots, 1), stat.seconds / max(stat.shots, 1)


def _ratios(stat: sinter.TaskStats, baseline: sinter.TaskStats) -> str:
    figures = zip(("errors", "time"), _per_shot(stat), _per_shot(baseline), strict=True)
    return ", ".join(f"{own / other:.2f}x {word}" for word, own, other in figures if other)


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
