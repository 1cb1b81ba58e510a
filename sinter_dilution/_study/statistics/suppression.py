"""How fast errors fall with the distance, and the code that a target rate would take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim
from scipy import special

from sinter_dilution._model.arguments import check_integer
from sinter_dilution._rare.estimate import ErrorRateEstimate
from sinter_dilution._study.report.words import with_interval
from sinter_dilution._study.statistics.decay import fit_decay
from sinter_dilution._study.statistics.rates import Rate, Z, rate_of

#: A footprint is sought among the distances under this one.
FURTHEST = 1000
#: The regression takes this many of Newton's steps, of which it seldom needs ten.
NEWTON_STEPS = 50
#: These instructions name qubits without acting on them.
_NOT_OPERATIONS = ("QUBIT_COORDS", "MPAD", "OBSERVABLE_INCLUDE")


class Footprint(NamedTuple):
    """The least distance at which a fit meets a target, its 95% interval, and its qubits."""

    distance: int
    low: int
    high: float
    qubits: int

    def __str__(self) -> str:
        return f"d={self.distance} ({self.low} to {self.high}), {self.qubits:,} qubits"


@dataclass(frozen=True)
class Suppression:
    """A fit of rate = A / Λ^(d / 2).

    Attributes:
        factor: Λ, by which the error rate falls when the distance grows by two.
        low, high: Its 95% interval.
    """

    factor: float
    low: float
    high: float
    _line: np.ndarray = field(repr=False, compare=False)
    _covariance: np.ndarray = field(repr=False, compare=False)
    _qubits: Mapping[int, int] = field(repr=False, compare=False)

    def rate_at(self, distance: float) -> tuple[float, float, float]:
        """The fitted rate at a distance, and the two ends of its 95% interval."""
        row = np.array([1, distance])
        log, margin = row @ self._line, Z * math.sqrt(max(0, row @ self._covariance @ row))
        rate, low, high = np.exp(np.minimum([log, log - margin, log + margin], 0)).tolist()
        return rate, low, high

    def footprint(self, target_rate: float) -> Footprint:
        """Extrapolates to the code whose error rate is at most `target_rate`.

        The interval assumes that Λ stays the same at all distances. Qubits follow a parabola
        through the circuits' own counts, or a power of the distance if that parabola would ever
        fall. If the distances were all odd, or all even, so is this one.

        Raises:
            ValueError: The errors do not clearly fall with the distance, or the qubits do not grow.
        """
        if not 0 < target_rate < 1:
            raise ValueError(f"Expected a target_rate between 0 and 1, but got {target_rate!r}.")
        known = sorted(self._qubits)
        step = 2 if len({d % 2 for d in known}) == 1 else 1
        distances = np.arange(known[0], FURTHEST, step)
        met = np.array([self.rate_at(d) for d in distances]).reshape(-1, 3) <= target_rate
        if self.low <= 1 or not met[:, 0].any():
            raise ValueError(
                f"No distance under {FURTHEST} is known to reach {target_rate:g}, with {self}. "
                "Take more shots, or less noise."
            )
        best, low, high = (int(distances[ok.argmax()]) if ok.any() else math.inf for ok in met.T)
        return Footprint(int(best), int(low), high, _qubits_at(int(best), self._qubits))

    def __str__(self) -> str:
        # A console cannot always print a Greek letter.
        return f"Lambda = {with_interval(self.factor, self.low, self.high)}"


def _qubits_at(distance: int, qubits: Mapping[int, int]) -> int:
    if distance in qubits:
        return qubits[distance]
    sizes, counts = np.array(sorted(qubits.items()), float).T
    if counts[0] == counts[-1] or (np.diff(counts) < 0).any():
        raise ValueError("The circuits' qubits do not grow with their distance, so no footprint.")
    powers = np.array([0, 1, 2] if len(sizes) > 2 else [0, 2])
    terms = np.linalg.lstsq(np.power.outer(sizes, powers), counts)[0]
    slope = powers * sizes[0] ** (powers - 1) @ terms
    # The margin lets through counts that lie on a line, whose curvature is only rounding.
    if terms[-1] > -1e-9 and slope >= 0:
        found = np.power(distance, powers) @ terms
    else:
        found = np.exp(np.polyval(np.polyfit(np.log(sizes), np.log(counts), 1), np.log(distance)))
    return round(max(found, counts[sizes < distance].max()))


def fit_suppression(
    results: Mapping[Any, sinter.TaskStats | ErrorRateEstimate],
    circuits: Mapping[Any, stim.Circuit],
    *,
    rounds: Mapping[int, int] | None = None,
) -> Suppression:
    """Fits the suppression factor Λ to one decoder's error rates at one strength of noise.

    Args:
        results: Sinter's totals or what `estimate_error_rate` returned, by distance or by pairs
            (distance, rounds). With pairs, each distance's rate per round is fitted to the decay
            over its numbers of rounds, which the first and last round do not bias.
        circuits: The circuits, whose qubits and observables are counted, by distance or by pairs.
        rounds: By distance, the one number of rounds. With it, all rates are per round.

    Raises:
        ValueError: Fewer than two distances have errors, or a distance shows no decay.
    """
    by_pairs = any(isinstance(key, tuple) for key in results)
    if by_pairs and rounds is not None:
        raise ValueError("Expected no rounds, as the keys of results give them.")
    points: dict[int, list[tuple[float, Rate]]] = {}
    circuit_at = {key[0] if isinstance(key, tuple) else key: c for key, c in circuits.items()}
    for key, result in results.items():
        d, count = _pair(key) if by_pairs else (key, 0)
        if not isinstance(result, sinter.TaskStats | ErrorRateEstimate):
            raise ValueError(
                f"Expected a sinter.TaskStats or an ErrorRateEstimate at distance {d}, but got "
                f"{type(result).__name__}."
            )
        for name, given in (("circuits", circuit_at), ("rounds", rounds)):
            if given is not None and d not in given:
                raise ValueError(f"Expected {name} to have the distance {d}, as results does.")
        points.setdefault(d, []).append((count, rate_of(result)))
    rates = {}
    for d, own in points.items():
        rates[d], observables = own[0][1], circuit_at[d].num_observables
        if rounds is not None:
            rates[d] = rates[d].per_round(int(rounds[d]), observables)
        elif by_pairs:
            try:
                rates[d] = fit_decay(own, observables).per_round
            except ValueError as error:
                raise ValueError(f"Distance {d} has no error per round: {error}.") from None
    return fit_rates(rates, {d: count_qubits(circuit_at[d]) for d in rates})


def _pair(key: Any) -> tuple[int, int]:
    if not isinstance(key, tuple) or len(key) != 2:
        raise ValueError(f"Expected every key to be a pair (distance, rounds), but got {key!r}.")
    return check_integer("a distance", key[0], 1), check_integer("a number of rounds", key[1], 1)


def fit_rates(rates: Mapping[int, Rate], qubits: Mapping[int, int]) -> Suppression:
    """Poisson regression, in which a distance with few errors or none has its due weight."""
    usable = {d: rate for d, rate in rates.items() if rate.trials}
    if sum(rate.value > 0 for rate in usable.values()) < 2:
        raise ValueError(
            "Lambda needs errors at two distances or more. Take more shots, or estimate the rates."
        )
    rows = np.array([[1, d] for d in usable], float)
    trials = np.array([rate.trials for rate in usable.values()])
    events = trials * [rate.value for rate in usable.values()]
    seen = events > 0
    line = np.linalg.lstsq(rows[seen], np.log(events[seen] / trials[seen]))[0]
    for _ in range(NEWTON_STEPS):
        expected = trials * np.exp(rows @ line)
        covariance = np.linalg.inv(rows.T * expected @ rows)
        change = covariance @ rows.T @ (events - expected)
        line += change / max(1, np.abs(rows @ change).max())
    if spare := len(rows) - 2:
        # Points that scatter more than their intervals explain widen the fit's to match.
        covariance *= max(1, 2 * special.kl_div(events, expected).sum() / spare)
    log, margin = -2 * line[1], 2 * Z * math.sqrt(covariance[1, 1])
    factor, low, high = np.exp([log, log - margin, log + margin]).tolist()
    return Suppression(factor, low, high, line, covariance, qubits)


def count_qubits(circuit: stim.Circuit) -> int:
    """The qubits that are acted on. Stim's own count includes the indices that are skipped."""
    return len(_qubits(circuit))


def _qubits(circuit: stim.Circuit) -> set[int]:
    used: set[int] = set()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            used |= _qubits(item.body_copy())
        elif item.name not in _NOT_OPERATIONS:
            used |= {q for target in item.targets_copy() if (q := target.qubit_value) is not None}
    return used
