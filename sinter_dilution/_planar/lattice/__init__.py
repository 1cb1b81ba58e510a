"""Decoding graphs to surface-code embeddings."""
