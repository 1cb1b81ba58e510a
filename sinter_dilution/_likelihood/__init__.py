"""The probability of each logical class of a planar lattice, by tensor contraction."""

from sinter_dilution._likelihood.classes import Classes, Rung

__all__ = ["Classes", "Rung"]
