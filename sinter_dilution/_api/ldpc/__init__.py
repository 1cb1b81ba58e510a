"""Adapts the calls of the ldpc package's decoders to `Dilution`."""
