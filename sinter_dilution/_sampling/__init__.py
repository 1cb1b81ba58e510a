"""Shots that cost only as much as the faults that happen in them, and the verdicts on them."""
