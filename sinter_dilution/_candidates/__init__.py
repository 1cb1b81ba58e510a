"""Holds the lightest correction of each logical class, and improves them with new candidates."""

from sinter_dilution._candidates.pool import (
    CLASSES,
    EMPTY,
    Pool,
    energy_of,
    gap_of,
    keep_changing,
    label_of,
    label_rows,
    merge,
    put_first,
    weigh,
)

__all__ = [
    "CLASSES",
    "EMPTY",
    "Pool",
    "energy_of",
    "gap_of",
    "keep_changing",
    "label_of",
    "label_rows",
    "merge",
    "put_first",
    "weigh",
]
