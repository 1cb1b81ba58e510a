"""The last stage of dilution, for each shot: a basis by belief, and descent on its cycles."""

from sinter_dilution._basis.basis import Basis
from sinter_dilution._basis.dilution import Searcher
from sinter_dilution._basis.doubt import keep_doubtful, list_strained
from sinter_dilution._basis.effort import Doubt, Reach
from sinter_dilution._basis.entropy import find_energies
from sinter_dilution._basis.search import search

__all__ = [
    "Basis",
    "Doubt",
    "Reach",
    "Searcher",
    "find_energies",
    "keep_doubtful",
    "list_strained",
    "search",
]
