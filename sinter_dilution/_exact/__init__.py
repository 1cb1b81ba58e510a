"""The ladder for a tiny model, which is one look into a table."""
