"""Collected totals, arranged into the curves that are fitted and plotted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import sinter
import stim

from sinter_dilution._rare.estimate import ErrorRateEstimate
from sinter_dilution._study.circuits.names import Code, code_of, rounds_of
from sinter_dilution._study.circuits.tasks import label
from sinter_dilution._study.collect.observables import only_observable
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

    code: Code
    p: float
    stat: sinter.TaskStats
    estimate: ErrorRateEstimate | None
    rate: Rate


class Curves(NamedTuple):
    """One decoder on one family of circuits, at every size and rate.

    Attributes:
        threshold: Where the sampled rates per shot cross.
        suppressions: By p under the threshold, wherever errors clearly fall with the distance.
        omissions: By every other p, why it has none.
        unit: What the results' rates are for, such as "per round".
    """

    results: list[Result]
    threshold: Threshold | NoThreshold
    suppressions: dict[float, Suppression]
    omissions: dict[float, str]
    unit: str


#: A study's curves are found by the family's label, and then by the decoder's name.
Study = dict[str, dict[str, Curves]]
Circuits = Mapping[str, stim.Circuit | stim.DetectorErrorModel]


def arrange(
    stats: Sequence[sinter.TaskStats],
    *,
    circuits: Circuits | None = None,
    estimates: Mapping[str, ErrorRateEstimate] | None = None,
    per_round: bool = False,
    logical_qubits: Mapping[str, float] | None = None,
) -> Study:
    """Groups totals into families: circuits whose metadata differ only in their code and p.

    Args:
        circuits: By strong id. Without them there are no rates per round, and no fit of Λ.
        estimates: By strong id, for the totals that have one.
        logical_qubits: By strong id. With them, rates are for each logical qubit.
    """
    known = circuits or {}
    unit = "per logical qubit " * bool(logical_qubits) + ("per round" if per_round else "per shot")

    def result(stat: sinter.TaskStats) -> Result:
        metadata, estimate = stat.json_metadata, (estimates or {}).get(stat.strong_id)
        rate = rate_of(estimate if estimate and estimate.rate else stat)
        if per_round:
            is_alone = only_observable(metadata) is not None
            observables = 1 if is_alone else known[stat.strong_id].num_observables
            rate = rate.per_round(rounds_of(metadata) or 1, observables)
        if logical_qubits:
            rate = rate.per_logical_qubit(logical_qubits[stat.strong_id])
        return Result(code_of(metadata), metadata["p"], stat, estimate, rate)

    def curves(group: list[sinter.TaskStats]) -> Curves:
        results = sorted(map(result, group), key=lambda at: (at.code, at.p))
        threshold = _threshold(results)
        highest = threshold.low if isinstance(threshold, Threshold) else math.inf
        fits = {
            p: _suppression(own, known) if p <= highest else "p is not under the threshold"
            for p, own in sorted(sinter.group_by(results, key=lambda at: at.p).items())
            if known
        }
        found = {p: fit for p, fit in fits.items() if isinstance(fit, Suppression)}
        omissions = {p: fit for p, fit in fits.items() if isinstance(fit, str)}
        return Curves(results, threshold, found, omissions, unit)

    return {
        name: {
            decoder: curves(group)
            for decoder, group in sinter.group_by(members, key=lambda stat: stat.decoder).items()
        }
        for name, members in families(stats).items()
    }


def families(items: Sequence[T]) -> dict[str, list[T]]:
    """Groups tasks or totals by what their metadata hold besides their code and p."""
    metadata = [item.json_metadata for item in items]
    keys = dict.fromkeys(key for entry in metadata for key in entry)
    varying = {"d", "p"} | {key for key in keys if _follows_an_axis(key, metadata)}

    def family(item: T) -> str:
        entry = item.json_metadata
        hidden = varying | ({"n", "k"} if code_of(entry).n else set())
        return label({key: entry[key] for key in keys if key in entry and key not in hidden})

    return sinter.group_by(items, key=family)


def results_of(decoders: dict[str, Curves]) -> list[Result]:
    return [at for curves in decoders.values() for at in curves.results]


def unit_of(decoders: dict[str, Curves]) -> str:
    return next(iter(decoders.values())).unit


def rate_to_compare(decoders: dict[str, Curves]) -> float:
    """Among the rates with the most points, the lowest where all have errors, else the highest."""
    by_rate = sinter.group_by(results_of(decoders), key=lambda at: at.p)
    most = max(map(len, by_rate.values()))
    rates = [rate for rate, group in by_rate.items() if len(group) == most]
    return min((p for p in rates if all(at.stat.errors for at in by_rate[p])), default=max(rates))


def _threshold(results: list[Result]) -> Threshold | NoThreshold:
    """Where the rates per shot cross. Those per round can still fall with size above that."""
    codes = {at.code for at in results}
    # The square root of n stands in for the distance, to whose power the fit adapts.
    for sizes in ({code: code.d for code in codes}, {code: code.n**0.5 for code in codes}):
        if len(set(sizes.values()) - {0}) == len(codes):
            return estimate_threshold(
                Point(sizes[at.code], at.p, at.stat.shots - at.stat.discards, at.stat.errors)
                for at in results
            )
    return NoThreshold("no threshold: neither d nor n puts these codes in an order")


def _suppression(results: list[Result], circuits: Circuits) -> Suppression | str:
    """The fit of some results at one p, or why there is none."""
    if len({at.code.d for at in results} - {0}) < len(results):
        return "it takes a different distance d in each code's name"
    whole = {int(at.code.d): at for at in results if at.code.d == int(at.code.d)}
    if len(whole) < 2:
        return "it takes two distances"
    given = {d: circuits[at.stat.strong_id] for d, at in whole.items()}
    qubits = {d: count_qubits(c) if isinstance(c, stim.Circuit) else 0 for d, c in given.items()}
    try:
        fit = fit_rates({d: at.rate for d, at in whole.items()}, qubits)
    except ValueError:
        return "fewer than two distances have errors; try more shots or --rare"
    if fit.high < 1:
        return "errors rise with the distance; try less noise"
    return fit if fit.low > 1 else "errors do not clearly fall; try more shots or less noise"


def _follows_an_axis(key: str, metadata: list[dict[str, Any]]) -> bool:
    """Whether a key is a number that goes one-to-one with the code or p, as rounds often do.

    Codes that are named by n may share a value, as two of one distance share their rounds.
    """
    values = [entry.get(key) for entry in metadata]
    if len(set(values)) == 1 or not all(isinstance(value, int | float) for value in values):
        return False
    codes, rates = [code_of(entry) for entry in metadata], [entry["p"] for entry in metadata]
    return any(
        len(set(zip(axis, values, strict=True))) == len(set(axis))
        and (may_share or len(set(axis)) == len(set(values)))
        for axis, may_share in ((codes, all(code.n for code in codes)), (rates, False))
    )
