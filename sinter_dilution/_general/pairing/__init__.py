"""Pairs the detection events of a sparse shot with near ones, which often settles it."""

from sinter_dilution._general.pairing.pairing import Pairer, Pairing, pair

__all__ = ["Pairer", "Pairing", "pair"]
