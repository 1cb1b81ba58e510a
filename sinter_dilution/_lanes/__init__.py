"""Holds what kernels are written with: the compiler, its cache, records, vectors and bit sets."""
