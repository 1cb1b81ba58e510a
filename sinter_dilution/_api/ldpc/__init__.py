"""The calls of the ldpc package's decoders."""
