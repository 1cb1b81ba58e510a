"""Runs further members on a *region* around each doubtful place of a wide model.

Nearly every shot of a hundred patches has a doubtful place somewhere, and a member on the whole
window would spend its time on all the others.
"""

from sinter_dilution._general.regions.gathering import region_size
from sinter_dilution._general.regions.settling import RegionTools

__all__ = ["RegionTools", "region_size"]
