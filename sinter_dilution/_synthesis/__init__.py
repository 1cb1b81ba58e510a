"""Holds the lightest correction of each logical class, and improves them with new candidates."""

from sinter_dilution._synthesis.pool import Pool

__all__ = ["Pool"]
