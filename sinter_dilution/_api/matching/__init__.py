"""Adapts PyMatching's keywords, graphs, syndromes and matched pairs to the decoder."""
