"""Message passing on any joint graph, which gives each variable a belief."""

from sinter_dilution._beliefs.beliefs import Beliefs

__all__ = ["Beliefs"]
