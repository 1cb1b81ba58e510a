"""Checks the numbers that users pass as arguments. A bool is not taken for a number."""

import math
import numbers
from typing import Any


def is_number(value: Any, low: float, high: float) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and bool(low <= value <= high)


def is_integer(value: Any, low: float, high: float = math.inf) -> bool:
    return isinstance(value, numbers.Integral) and is_number(value, low, high)


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Returns the value as a Python integer, or raises a `ValueError` that names the argument."""
    if not is_integer(value, low, high):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"Expected {name} to be an integer {span}, but got {value!r}.")
    return int(value)
