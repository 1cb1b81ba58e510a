"""Offers the paper's definitions and propositions, as functions that can be checked."""
