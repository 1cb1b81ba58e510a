"""Detector error models and check matrices to decoding graphs."""
