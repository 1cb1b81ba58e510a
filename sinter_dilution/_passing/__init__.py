"""Message passing on a planar lattice, under the paper's patterns of dilution."""

from sinter_dilution._passing.ensemble import Candidates, Ensemble, find_candidates
from sinter_dilution._passing.patterns import PATTERNS
from sinter_dilution._passing.published import Published
from sinter_dilution._passing.settings import Settings

__all__ = ["PATTERNS", "Candidates", "Ensemble", "Published", "Settings", "find_candidates"]
