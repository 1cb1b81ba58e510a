"""Remembers the answers to short syndromes, which a small code at low noise keeps meeting."""

from sinter_dilution._recall.table import Recall, look_up, remember

__all__ = ["Recall", "look_up", "remember"]
