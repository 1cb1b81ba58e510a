"""The steps for a planar surface code under code-capacity noise."""
