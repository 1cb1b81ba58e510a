"""Passes messages on a planar lattice, under the paper's patterns of dilution."""

from sinter_dilution._planar.passing.ensemble import Candidates, PlanarEnsemble, find_candidates
from sinter_dilution._planar.passing.published import Published

__all__ = ["Candidates", "PlanarEnsemble", "Published", "find_candidates"]
