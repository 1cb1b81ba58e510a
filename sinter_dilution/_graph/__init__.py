"""The joint graph of variables and detectors, and its weights, as kernels read them."""
