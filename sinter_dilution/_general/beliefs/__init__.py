"""Message passing on any joint graph, which gives each variable a belief."""

from sinter_dilution._general.beliefs.beliefs import (
    DISTANCES,
    Beliefs,
    Sweeper,
    find_beliefs,
)

__all__ = ["DISTANCES", "Beliefs", "Sweeper", "find_beliefs"]
