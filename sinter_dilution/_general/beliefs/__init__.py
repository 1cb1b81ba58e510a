"""Message passing on any joint graph, which gives each variable a belief."""

from sinter_dilution._general.beliefs.beliefs import (
    Beliefs,
    Sweeper,
    find_beliefs,
)

__all__ = ["Beliefs", "Sweeper", "find_beliefs"]
