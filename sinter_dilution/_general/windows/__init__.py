"""Cuts a long or many-patch graph into windows, so that work stays where it is needed."""

from sinter_dilution._general.windows.cutting import Ruler
from sinter_dilution._general.windows.ordering import Part, order_graph
from sinter_dilution._general.windows.plans import Plan, Planner
from sinter_dilution._general.windows.windows import Window, enter, leave

__all__ = ["Part", "Plan", "Planner", "Ruler", "Window", "enter", "leave", "order_graph"]
