"""The last stage of dilution, chosen for each shot: a basis by belief, and descent on its cycles."""

from sinter_dilution._basis.search import Basis, Reach

__all__ = ["Basis", "Reach"]
