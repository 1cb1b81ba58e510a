"""Circuits, plots, collection and the command line."""
