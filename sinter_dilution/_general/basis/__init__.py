"""The last stage of dilution, for each shot: a basis by belief, and descent on its cycles."""

from sinter_dilution._general.basis.dilution import (
    Searcher,
    build_searcher,
    check_size,
    rank_block,
)
from sinter_dilution._general.basis.entropy import find_energies
from sinter_dilution._general.basis.search import search

__all__ = [
    "Searcher",
    "build_searcher",
    "check_size",
    "find_energies",
    "rank_block",
    "search",
]
