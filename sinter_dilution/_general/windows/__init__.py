"""Cuts a long or many-patch graph into windows, so that work stays where it is needed."""

from sinter_dilution._general.windows.slabs import Part, Slabs, Span
from sinter_dilution._general.windows.window import Place, Window, give, take

__all__ = ["Part", "Place", "Slabs", "Span", "Window", "give", "take"]
