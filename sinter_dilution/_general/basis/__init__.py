"""The last stage of dilution, for each shot: a basis by belief, and descent on its cycles."""

from sinter_dilution._general.basis.basis import Basis
from sinter_dilution._general.basis.dilution import Searcher
from sinter_dilution._general.basis.doubt import keep_doubtful, list_strained
from sinter_dilution._general.basis.effort import Doubt, Reach
from sinter_dilution._general.basis.entropy import find_energies
from sinter_dilution._general.basis.search import search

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
