"""Message passing on any joint graph, which gives each variable a belief."""

from sinter_dilution._beliefs.sweeps import Beliefs

__all__ = ["Beliefs"]
