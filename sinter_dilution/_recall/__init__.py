"""Remembers the answers to short syndromes, which a small code at low noise meets again and again."""

from sinter_dilution._recall.table import Recall

__all__ = ["Recall"]
