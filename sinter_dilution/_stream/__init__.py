"""Decodes shots a piece at a time: streams, and periodic models of any length."""
