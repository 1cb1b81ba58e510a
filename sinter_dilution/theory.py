"""The theory of graph dilution, as functions that can be checked.

Definitions, propositions and the theorem are numbered as in Zhang, Pfister, Yao and Niu,
arXiv:2605.24177.
"""

from sinter_dilution._theory.cavity import (
    cavity_discrepancy,
    enumerate_cavity_discrepancy,
    xz_coupling,
)
from sinter_dilution._theory.diluted import (
    DilutedLattice,
    diluted_lattice,
    girth,
    is_xz_symmetric,
)
from sinter_dilution._theory.effective import effective_error
from sinter_dilution._theory.radius import Radius, error_correcting_radius, radius_bound
from sinter_dilution._theory.strip import BlockToCell, block_to_cell

__all__ = [
    "BlockToCell",
    "DilutedLattice",
    "Radius",
    "block_to_cell",
    "cavity_discrepancy",
    "diluted_lattice",
    "effective_error",
    "enumerate_cavity_discrepancy",
    "error_correcting_radius",
    "girth",
    "is_xz_symmetric",
    "radius_bound",
    "xz_coupling",
]
