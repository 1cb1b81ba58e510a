"""Cuts a long or many-patch graph into windows, so that work stays where it is needed."""

from sinter_dilution._general.windows.slabs import Slabs
from sinter_dilution._general.windows.windows import Window, Windows, Zones, enter, leave

__all__ = ["Slabs", "Window", "Windows", "Zones", "enter", "leave"]
