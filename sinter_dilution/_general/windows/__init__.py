"""Cuts a long or many-patch graph into windows, so that work stays where it is needed."""

from sinter_dilution._general.windows.merging import is_thick, merged_slabs, with_cuts
from sinter_dilution._general.windows.slabs import Part, Slabs
from sinter_dilution._general.windows.windows import Window, Windows, enter, leave

__all__ = [
    "Part",
    "Slabs",
    "Window",
    "Windows",
    "enter",
    "is_thick",
    "leave",
    "merged_slabs",
    "with_cuts",
]
