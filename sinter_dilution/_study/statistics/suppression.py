"""How fast errors fall with the distance, and the code that a target rate would take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sinter
import stim
from scipy import special

from sinter_dilution._rare.estimate import ErrorRateEstimate
from sinter_dilution._study.report.words import with_interval
from sinter_dilution._study.statistics.rates import Rate, Z, rate_of

# No distance beyond this is offered.
FURTHEST = 1000
NEWTON_STEPS = 50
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
    results: Mapping[int, sinter.TaskStats | ErrorRateEstimate],
    circuits: Mapping[int, stim.Circuit],
    *,
    rounds: Mapping[int, int] | None = None,
) -> Suppression:
    """Fits the suppression factor Λ to one decoder's error rates at one strength of noise.

    Args:
        results: By distance, sinter's totals or what `estimate_error_rate` returned.
        circuits: By distance, the circuits, whose qubits and observables are counted.
        rounds: By distance, the number of rounds. With it, all rates are per round.

    Raises:
        ValueError: Fewer than two distances have errors.
    """
    rates = {}
    for d, result in results.items():
        if not isinstance(result, sinter.TaskStats | ErrorRateEstimate):
            raise ValueError(
                f"Expected a sinter.TaskStats or an ErrorRateEstimate at distance {d}, but got "
                f"{type(result).__name__}."
            )
        for name, given in (("circuits", circuits), ("rounds", rounds)):
            if given is not None and d not in given:
                raise ValueError(f"Expected {name} to have the distance {d}, as results does.")
        rates[d] = rate_of(result)
        if rounds is not None:
            rates[d] = rates[d].per_round(int(rounds[d]), circuits[d].num_observables)
    return fit_rates(rates, {d: count_qubits(circuits[d]) for d in rates})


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
