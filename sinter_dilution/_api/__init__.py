"""Holds the classes that users call, and other libraries' names for what the decoder does."""
