"""The probability of each logical class of a planar lattice, by tensor contraction."""

from sinter_dilution._planar.likelihood.classes import Classes
from sinter_dilution._planar.likelihood.ladder import Ladder, Rung, climb, take_choice, write_gaps

__all__ = ["Classes", "Ladder", "Rung", "climb", "take_choice", "write_gaps"]
