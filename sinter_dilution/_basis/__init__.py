"""The last stage of dilution, for each shot: a basis by belief, and descent on its cycles."""

from sinter_dilution._basis.basis import Basis
from sinter_dilution._basis.effort import Doubt, Reach

__all__ = ["Basis", "Doubt", "Reach"]
