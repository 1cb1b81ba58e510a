"""An error rate and its interval, from the scatter of independent runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sinter_dilution._rare.runs import Run

#: Runs disagree if the standard deviation of their natural logs is over this. Their mean then rests
#: on lucky runs that are too rare to have been seen, and tends to be low.
WIDEST_SCATTER = 1.0


@dataclass(frozen=True, kw_only=True)
class ErrorRateEstimate:
    """What `estimate_error_rate` returns. All rates are per shot.

    Attributes:
        rate: The mean of the runs.
        low, high: Its 95% interval.
        decodes: The number of shots that were decoded. What each worker repeats counts once.
        runs: Each independent run's estimate.
        runs_agree: If False, the interval is not to be trusted, and the rate is likely too low.
    """

    rate: float
    low: float
    high: float
    decodes: int
    runs: tuple[float, ...]
    runs_agree: bool

    def __str__(self) -> str:
        text = (
            f"{self.rate:.1e} (95% interval {self.low:.1e} to {self.high:.1e}), "
            f"estimated from {self.decodes:,} decodes"
        )
        if not self.rate:
            return f"{text}. No run found a failing shot, even at the strongest noise."
        if not self.runs_agree:
            return (
                f"{text}. The runs disagree, from {min(self.runs):.1e} to {max(self.runs):.1e}, so "
                "the true rate may be higher. Use a larger population."
            )
        return text


def combine(runs: Sequence[Run]) -> ErrorRateEstimate:
    """The mean of two or more runs, with Cox's interval for the mean of a log-normal variable."""
    rates = np.array([run.rate for run in runs])
    count, mean = len(rates), float(rates.mean())
    low, high, scatter = 0.0, 1.0, math.inf
    if rates.all():
        scatter = float(np.log(rates).std(ddof=1))
        error = math.sqrt(scatter**2 / count + scatter**4 / (2 * (count - 1)))
        margin = float(special.stdtrit(count - 1, 0.975)) * error
        low, high = mean * math.exp(-margin), math.exp(min(0, math.log(mean) + margin))
    return ErrorRateEstimate(
        rate=mean,
        low=low,
        high=high,
        decodes=sum(run.decodes for run in runs),
        runs=tuple(rates.tolist()),
        runs_agree=scatter <= WIDEST_SCATTER,
    )
