"""A budget from independent runs, whose scatter gives its intervals."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sinter_dilution._rare.estimate import combine
from sinter_dilution._rare.runs import Run
from sinter_dilution._study.budget.groups import Group
from sinter_dilution._study.report.words import decimals, rate_with_interval, table
from sinter_dilution._study.statistics.rates import Rate, Z, rate_of, sampled

#: A table or a chart lists this many groups at most, and sums up the rest.
MOST_LISTED = 16


class Contribution(NamedTuple):
    """What one group of the noise adds to the logical errors.

    Attributes:
        slope: d ln(error rate) / d ln(the group's noise). At 2, 1% less of that noise gives 2%
            fewer errors.
        low, high: The slope's 95% interval.
        share: The slope over the sum of all groups' slopes, or NaN if that sum is not positive.
    """

    slope: float
    low: float
    high: float
    share: float


class Budget(dict[Hashable, Contribution]):
    """Each group's contribution. The largest comes first, but rounds are in their own order.

    Attributes:
        by: How the noise is grouped.
        rate: The error rate of the kept shots, with its `value`, `low` and `high`. It is
            `estimated` if failures were too rare to sample.
        runs_agree: If False, the runs of the estimate disagree, and no interval is to be trusted.
    """

    by: str
    rate: Rate
    runs_agree: bool

    def listed(self) -> list[Hashable]:
        """The groups with the largest slopes, in the budget's order."""
        largest = sorted(self, key=lambda key: -self[key].slope)[:MOST_LISTED]
        return [key for key in self if key in largest]

    def __str__(self) -> str:
        listed, rows = self.listed(), [[self.by, "slope (95%)", "share"]]
        for key in listed:
            slope, low, high, share = self[key]
            places = decimals(high - slope)
            interval = f"{slope:z.{places}f} ({low:z.{places}f} to {high:z.{places}f})"
            rows.append([name_of(key), interval, f"{share:z.1%}"])
        if rest := [own for key, own in self.items() if key not in listed]:
            slope, _, _, share = np.sum(rest, axis=0)
            rows.append([f"{len(rest)} others", f"{slope:z.2f}", f"{share:z.1%}"])
        return "\n".join(table(rows))

    def headline(self) -> str:
        how = "estimated" if self.rate.estimated else "sampled"
        total = sum(own.slope for own in self.values())
        return f"Error rate {rate_with_interval(self.rate)}, {how}. The slopes sum to {total:.1f}."


def name_of(key: Hashable) -> str:
    """A group's key as one line of text."""
    text = "(no qubit)" if key is None else str(key) or "(no tag)"
    return text if text.isprintable() else repr(text)


def budgets_of(runs: Sequence[Run], names: Sequence[Group], population: int) -> dict[str, Budget]:
    """A budget for each grouping, from runs of one kind, of which at least two found failures."""
    if runs[0].shots:
        weights = np.array([run.errors for run in runs if run.slopes], float)
        failures, agree = weights.sum(), True
        rate = sampled(int(failures), sum(run.kept for run in runs))
    else:
        weights, estimate = np.array([run.rate for run in runs if run.slopes]), combine(runs)
        failures, rate, agree = population * len(weights), rate_of(estimate), estimate.runs_agree
    count, weights = len(weights), weights / weights.sum()
    each = np.array([run.slopes for run in runs if run.slopes])
    slopes = weights @ each
    errors = np.sqrt(weights**2 @ (each - slopes) ** 2 * count / (count - 1))
    # A group that no failing shot holds has no scatter, so it gets Wilson's bound on a count of 0.
    margins = np.hypot(special.stdtrit(count - 1, 0.975) * errors, Z**2 / failures)
    budgets: dict[str, Budget] = {}
    for by in dict.fromkeys(by for by, _ in names):
        own = [k for k, name in enumerate(names) if name[0] == by]
        total = slopes[own].sum()
        budget = budgets[by] = Budget()
        budget.by, budget.rate, budget.runs_agree = by, rate, agree
        for k in own if by == "round" else sorted(own, key=lambda k: -slopes[k]):
            slope, margin = float(slopes[k]), float(margins[k])
            share = float(slope / total) if total > 0 else math.nan
            budget[names[k][1]] = Contribution(slope, slope - margin, slope + margin, share)
    return budgets
