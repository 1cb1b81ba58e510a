"""Cuts a long or many-patch graph into windows, so that work stays where it is needed."""

from sinter_dilution._windows.slabs import Part, Slabs, Span
from sinter_dilution._windows.window import Place, Window, give, take

__all__ = ["Part", "Place", "Slabs", "Span", "Window", "give", "take"]
