"""Numbers with no more digits than they have, and tables."""

import math

import sinter

from sinter_dilution._study.statistics.rates import Rate


def decimals(margin: float) -> int:
    """The decimal places that show a margin's first digit, or its first two if it starts with 1."""
    return max(0, -math.floor(math.log10(margin / 1.95))) if 0 < margin < math.inf else 2


def with_interval(value: float, low: float, high: float) -> str:
    """Such as 2.4 (2.1 to 2.8)."""
    # No end that is above zero is rounded to zero.
    places = max(decimals(min(value - low, high - value)), -_exponent(low))
    return f"{value:.{places}f} ({low:.{places}f} to {high:.{places}f})"


def rate_with_interval(rate: Rate) -> str:
    """Such as 2.4e-05 (2.1e-05 to 2.8e-05), or the upper bound of a rate with no errors."""
    if not rate.value:
        return f"under {rate.high:.1e}"
    unit = 10 ** math.floor(math.log10(rate.value))
    places = max(1, decimals((rate.high - rate.low) / 2 / unit))
    return f"{rate.value:.{places}e} ({rate.low:.{places}e} to {rate.high:.{places}e})"


def errors_in_kept(stat: sinter.TaskStats) -> str:
    """Such as 12 / 2000."""
    return f"{stat.errors} / {stat.shots - stat.discards}"


def rough(value: float) -> str:
    """Two significant digits, with no exponent."""
    places = 1 - _exponent(value) if value > 0 else 0
    return f"{round(value, places):,.{max(0, places)}f}"


def figure(value: float, places: int) -> str:
    """With these decimal places, or with more if two significant digits need them."""
    return f"{value:,.{max(places, 1 - _exponent(value))}f}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(value)) if 0 < value < math.inf else 0


def table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
