"""Contracts a lattice's tensor network, by moving two matrix-product states to its middle."""
