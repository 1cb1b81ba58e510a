"""A study's results as figures and as text."""
