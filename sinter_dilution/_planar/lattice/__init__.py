"""Recognises a decoding graph as a planar surface-code patch, and places it on the lattice."""
