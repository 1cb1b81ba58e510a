"""Finds the probability of each logical class of a planar lattice, by tensor contraction."""

from sinter_dilution._planar.likelihood.classes import Classes
from sinter_dilution._planar.likelihood.ranks import (
    Rank,
    Summation,
    compare_classes,
    take_choice,
    write_gaps,
)

__all__ = ["Classes", "Rank", "Summation", "compare_classes", "take_choice", "write_gaps"]
