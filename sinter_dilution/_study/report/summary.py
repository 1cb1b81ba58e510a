"""A study's result as text: thresholds, estimates, Λ, and errors and time at one point."""

from collections.abc import Iterable

import sinter

from sinter_dilution._study.report.words import (
    errors_in_kept,
    figure,
    rate_with_interval,
    table,
    with_interval,
)
from sinter_dilution._study.statistics.curves import (
    Curves,
    Result,
    Study,
    rate_to_compare,
    results_of,
    unit_of,
)
from sinter_dilution._study.statistics.rates import rate_of, sampled
from sinter_dilution._study.statistics.suppression import Suppression
from sinter_dilution._study.statistics.threshold import Threshold

#: Errors and times are given as ratios to each of these decoders that took part.
BASELINES = ("pymatching", "pymatching-correlated")
#: Crossings still drift with the size of the code below this distance.
LARGE_DISTANCE = 25
#: Sampling contradicts an estimate that is this many standard errors away from it.
CONTRADICTS = 3.3


def summary(study: Study, *, target_rate: float | None = None) -> str:
    lines = []
    for family, decoders in study.items():
        lines += ["", family] if family else [""]
        lines += table([[name, str(curves.threshold)] for name, curves in decoders.items()])
        if (unit := unit_of(decoders)) != "per shot":
            lines.append(f"  A threshold is where the errors per shot cross, not those {unit}.")
        lines += _caveat(decoders)
        lines += _estimates(decoders)
        if target_rate is not None:
            lines += _suppression(decoders, target_rate)
        lines += _race(decoders)
    return "\n".join(lines)


def _caveat(decoders: dict[str, Curves]) -> list[str]:
    crossed = [curves for curves in decoders.values() if isinstance(curves.threshold, Threshold)]
    codes = [at.code for curves in crossed for at in curves.results]
    distances = [code.d for code in codes]
    if not codes or max(distances) >= LARGE_DISTANCE:
        return []
    sizes = f"small distances ({min(distances):g} to {max(distances):g})"
    sizes = sizes if all(distances) else f"the codes {min(codes)} to {max(codes)}"
    return [f"  These crossings come from {sizes}, and may move for larger codes."]


def _estimates(decoders: dict[str, Curves]) -> list[str]:
    rows = [
        [
            name,
            str(at.code).removeprefix("d="),
            f"{at.p:g}",
            rate_with_interval(at.rate),
            f"{at.estimate.decodes:,}",
            errors_in_kept(at.stat),
            _doubt(at),
        ]
        for name, curves in decoders.items()
        for at in curves.results
        if at.estimate is not None
    ]
    has_sizes = any(at.code.n for at in results_of(decoders))
    header = [
        "decoder",
        "code" if has_sizes else "d",
        "p",
        "rate (95%)",
        "decodes",
        "sampled errors / shots",
        "",
    ]
    title = f"  Errors {unit_of(decoders)} that are estimated, not sampled:"
    return ["", title, *table([header, *rows])] if rows else []


def _doubt(at: Result) -> str:
    if at.estimate is None or not at.estimate.rate:
        return "no run found a failing shot, so this is the sampled rate"
    if not at.estimate.runs_agree:
        return "its runs disagree, so it may be too low: raise --population"
    seen = sampled(at.stat.errors, at.stat.shots - at.stat.discards, CONTRADICTS)
    # Wilson's interval is too narrow below a single error or two.
    if (seen.low > at.estimate.high and at.stat.errors > 2) or seen.high < at.estimate.low:
        return "the sampled shots contradict it: raise --population"
    return ""


def _suppression(decoders: dict[str, Curves], target_rate: float) -> list[str]:
    rows = [
        [name, f"{p:g}", with_interval(fit.factor, fit.low, fit.high), _reach(fit, target_rate)]
        for name, curves in decoders.items()
        for p, fit in curves.suppressions.items()
    ]
    target = f"extrapolation to {target_rate:g} {unit_of(decoders)}"
    # A console cannot always print a Greek letter.
    title = f"  Errors {unit_of(decoders)} fall by the factor Lambda when the distance grows by 2:"
    lines = ["", title, *table([["decoder", "p", "Lambda (95%)", target], *rows])] if rows else [""]
    for name, curves in decoders.items():
        for reason, rates in sinter.group_by(curves.omissions, key=curves.omissions.get).items():
            lines.append(
                f"  No Lambda for {name} at p={', '.join(f'{p:g}' for p in rates)}: {reason}."
            )
    return lines


def _reach(fit: Suppression, target_rate: float) -> str:
    try:
        return str(fit.footprint(target_rate))
    except ValueError as refusal:
        return str(refusal)


def _race(decoders: dict[str, Curves]) -> list[str]:
    """Compares the decoders on the largest code, at the rate that the plot of times shows."""
    p = rate_to_compare(decoders)
    results = [at for at in results_of(decoders) if at.p == p]
    code = max(at.code for at in results)
    race = {at.stat.decoder: at.stat for at in results if at.code == code}
    baselines = [name for name in BASELINES if name in race and len(race) > 1]
    rows = [["decoder", "errors / shots", "time per shot", *(f"vs {name}" for name in baselines)]]
    for name, stat in race.items():
        errors, seconds = _per_shot(stat)
        rows.append(
            [
                name,
                f"{errors_in_kept(stat)} = {100 * errors:.3g}%",
                f"{figure(1e6 * seconds, 1)} us" if seconds else "too short to time",
                *("" if other == name else _ratios(stat, race[other]) for other in baselines),
            ]
        )
    title = f"  At {code} and p={p:g}, with sampling in the times:"
    return ["", title, *table(rows), *(f"  {line}" for line in discards(race.values()))]


def discards(stats: Iterable[sinter.TaskStats]) -> list[str]:
    """A sentence on the shots that postselection left out of these decoders' rates, if it did."""
    shares = [
        f"{figure(100 * s.discards / s.shots, 1)}% for {s.decoder}" for s in stats if s.discards
    ]
    return [f"Rates are of the kept shots. Discarded: {', '.join(shares)}."] if shares else []


def _per_shot(stat: sinter.TaskStats) -> tuple[float, float]:
    return rate_of(stat).value, stat.seconds / max(stat.shots, 1)


def _ratios(stat: sinter.TaskStats, baseline: sinter.TaskStats) -> str:
    (errors, seconds), (their_errors, their_seconds) = _per_shot(stat), _per_shot(baseline)
    ratios = []
    if errors and their_errors:
        ratios.append(f"{figure(errors / their_errors, 2)}x errors")
    elif their_errors:
        ratios.append(f"under {figure(rate_of(stat).high / their_errors, 2)}x errors")
    if seconds and their_seconds:
        ratios.append(f"{figure(seconds / their_seconds, 2)}x time")
    return ", ".join(ratios)
