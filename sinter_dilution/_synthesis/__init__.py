"""Holds the lightest correction of each logical class, and improves them with new candidates."""

from sinter_dilution._synthesis.pool import Pool, label_rows, weigh

__all__ = ["Pool", "label_rows", "weigh"]
