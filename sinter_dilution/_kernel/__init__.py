"""Flat arrays and shots to corrections."""
