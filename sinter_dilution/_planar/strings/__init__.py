"""Finds the cheapest logical strings of a planar lattice, in one min-sum pass."""

from sinter_dilution._planar.strings.search import (
    FROM_CORRECTION,
    Search,
    Strings,
    mark_loose,
    seek_strings,
)

__all__ = ["FROM_CORRECTION", "Search", "Strings", "mark_loose", "seek_strings"]
