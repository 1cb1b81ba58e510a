"""The cheapest logical strings of a planar lattice, found in one min-sum pass."""

from sinter_dilution._strings.search import Strings

__all__ = ["Strings"]
