"""What kernels are written with: the compiler's options and cache, records, vectors, bit sets."""
