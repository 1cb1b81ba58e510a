"""The jobs that sample, decode and count, and the loops that run them."""
