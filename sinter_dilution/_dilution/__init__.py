"""Dilution sequences, and the other fixed routes through a graph."""
