"""The decoders that a study can name, and which of them suit a circuit."""
