"""Collected totals, arranged into the curves that are fitted and plotted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import sinter
import stim

from sinter_dilution._rare.estimate import ErrorRateEstimate
from sinter_dilution._study.circuits.names import rounds_of
from sinter_dilution._study.circuits.tasks import label
from sinter_dilution._study.statistics.rates import Rate, rate_of
from sinter_dilution._study.statistics.suppression import Suppression, count_qubits, fit_rates
from sinter_dilution._study.statistics.threshold import (
    NoThreshold,
    Point,
    Threshold,
    estimate_threshold,
)

T = TypeVar("T", sinter.Task, sinter.TaskStats)


class Result(NamedTuple):
    """One decoder on one circuit. `rate` is the estimate's if there is one, in the study's unit."""

    distance: float
    p: float
    stat: sinter.TaskStats
    estimate: ErrorRateEstimate | None
    rate: Rate


class Curves(NamedTuple):
    """One decoder on one family of circuits, at every distance and rate.

    Attributes:
        threshold: Where the sampled rates per shot cross.
        suppressions: By p under the threshold, wherever errors clearly fall with the distance.
        omissions: By every other p, why it has none.
    """

    results: list[Result]
    threshold: Threshold | NoThreshold
    suppressions: dict[float, Suppression]
    omissions: dict[float, str]
    per_round: bool

    @property
    def unit(self) -> str:
        return "per round" if self.per_round else "per shot"


# By the family's label, then by the decoder's name.
Study = dict[str, dict[str, Curves]]


def arrange(
    stats: Sequence[sinter.TaskStats],
    *,
    circuits: Mapping[str, stim.Circuit] | None = None,
    estimates: Mapping[str, ErrorRateEstimate] | None = None,
    per_round: bool = False,
) -> Study:
    """Groups totals into families: circuits whose metadata differ only in d and p.

    Args:
        circuits: By strong id. Without them there are no rates per round, and no fit of Λ.
        estimates: By strong id, for the totals that have one.
    """
    known = circuits or {}

    def result(stat: sinter.TaskStats) -> Result:
        metadata, estimate = stat.json_metadata, (estimates or {}).get(stat.strong_id)
        rate = rate_of(estimate if estimate and estimate.rate else stat)
        if per_round:
            rate = rate.per_round(rounds_of(metadata) or 1, known[stat.strong_id].num_observables)
        return Result(metadata["d"], metadata["p"], stat, estimate, rate)

    def curves(group: list[sinter.TaskStats]) -> Curves:
        results = sorted(map(result, group), key=lambda at: (at.distance, at.p))
        # Where rounds grow with the distance, rates per round still fall above the threshold.
        threshold = estimate_threshold(map(_point, results))
        highest = threshold.low if isinstance(threshold, Threshold) else math.inf
        fits = {
            p: _suppression(own, known) if p <= highest else "p is not under the threshold"
            for p, own in sorted(sinter.group_by(results, key=lambda at: at.p).items())
            if known
        }
        found = {p: fit for p, fit in fits.items() if isinstance(fit, Suppression)}
        omissions = {p: fit for p, fit in fits.items() if isinstance(fit, str)}
        return Curves(results, threshold, found, omissions, per_round)

    return {
        name: {
            decoder: curves(group)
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


def rate_to_compare(decoders: dict[str, Curves]) -> float:
    """Among the rates with the most points, the lowest where all have errors, else the highest."""
    results = [at for curves in decoders.values() for at in curves.results]
    by_rate = sinter.group_by(results, key=lambda at: at.p)
    most = max(map(len, by_rate.values()))
    rates = [rate for rate, group in by_rate.items() if len(group) == most]
    return min((p for p in rates if all(at.stat.errors for at in by_rate[p])), default=max(rates))


def _point(at: Result) -> Point:
    return Point(at.distance, at.p, at.stat.shots - at.stat.discards, at.stat.errors)


def _suppression(results: list[Result], circuits: Mapping[str, stim.Circuit]) -> Suppression | str:
    """The fit of some results at one p, or why there is none."""
    whole = {int(at.distance): at for at in results if at.distance == int(at.distance)}
    if len(whole) < 2:
        return "it takes two distances"
    qubits = {d: count_qubits(circuits[at.stat.strong_id]) for d, at in whole.items()}
    try:
        fit = fit_rates({d: at.rate for d, at in whole.items()}, qubits)
    except ValueError:
        return "fewer than two distances have errors; try more shots or --rare"
    if fit.high < 1:
        return "errors rise with the distance; try less noise"
    return fit if fit.low > 1 else "errors do not clearly fall; try more shots or less noise"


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
