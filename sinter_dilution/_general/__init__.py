"""The steps for any model."""
