"""Builds quantum codes, and the code-capacity circuits that test them."""
