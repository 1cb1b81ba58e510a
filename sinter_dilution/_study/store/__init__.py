"""The files that a study reads and writes."""
