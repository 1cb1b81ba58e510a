"""An error rate with its 95% interval, sampled or estimated, and its other units."""

import math
from typing import NamedTuple

import sinter

from sinter_dilution._rare.estimate import ErrorRateEstimate

#: A 95% interval reaches this many standard errors to each side.
Z = 1.96
#: Below this rate sinter's conversion to rounds loses digits, and a division loses none.
TINY = 1e-8


class Rate(NamedTuple):
    """A `value` of 0 means that no error was seen, so that only `high` says anything."""

    value: float
    low: float
    high: float
    estimated: bool = False

    @property
    def trials(self) -> float:
        """The trials in which a count of rare events would give this interval. Fits weigh by it."""
        if not self.value:
            return Z**2 / self.high
        if not 0 < self.low < self.high:
            return 0.0
        return (2 * Z / math.log(self.high / self.low)) ** 2 / self.value

    def per_round(self, rounds: float, observables: int) -> "Rate":
        """The rate of independent rounds, on independent observables, that add up to this one."""

        def convert(rate: float) -> float:
            if rate < TINY:
                return rate / rounds
            # No number of rounds takes a shot beyond a random guess.
            rate = min(rate, 1 - 0.5**observables)
            return sinter.shot_error_rate_to_piece_error_rate(
                rate, pieces=rounds, values=observables
            )

        return Rate(convert(self.value), convert(self.low), convert(self.high), self.estimated)

    def per_logical_qubit(self, qubits: float) -> "Rate":
        """The rate at which each of some independent qubits fails, if any fails at this one."""
        value, low, high = (
            -math.expm1(math.log1p(-rate) / qubits) if rate < 1 else 1.0 for rate in self[:3]
        )
        return Rate(value, low, high, self.estimated)


def sampled(errors: int, shots: int, z: float = Z) -> Rate:
    """The share of shots that are errors, with Wilson's interval."""
    shots = max(shots, 1)
    centre = (errors + z**2 / 2) / (shots + z**2)
    half = z * math.sqrt(errors * (1 - errors / shots) + z**2 / 4) / (shots + z**2)
    return Rate(errors / shots, centre - half if errors else 0.0, min(1.0, centre + half))


def rate_of(result: sinter.TaskStats | ErrorRateEstimate) -> Rate:
    if isinstance(result, ErrorRateEstimate):
        return Rate(result.rate, result.low, result.high, estimated=True)
    return sampled(result.errors, result.shots - result.discards)
