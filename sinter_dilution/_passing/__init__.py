"""Message passing on a planar lattice, under the paper's patterns of dilution."""

from sinter_dilution._passing.ensemble import Ensemble
from sinter_dilution._passing.published import Published

__all__ = ["Ensemble", "Published"]
