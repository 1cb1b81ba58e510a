"""Message passing on a planar lattice, under the paper's patterns of dilution."""

from sinter_dilution._planar.passing.ensemble import Candidates, PlanarEnsemble, find_candidates
from sinter_dilution._planar.passing.patterns import PATTERNS
from sinter_dilution._planar.passing.published import Published
from sinter_dilution._planar.passing.settings import Settings

__all__ = ["PATTERNS", "Candidates", "PlanarEnsemble", "Published", "Settings", "find_candidates"]
