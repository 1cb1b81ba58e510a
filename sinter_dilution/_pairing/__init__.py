"""Pairs the events of a sparse shot with near ones, and bounds the gap, which often settles it."""

from sinter_dilution._pairing.discounts import OwnWeights
from sinter_dilution._pairing.pairing import Pairing, PairingCalls

__all__ = ["OwnWeights", "Pairing", "PairingCalls"]
