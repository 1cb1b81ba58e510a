"""The folders of recorded experiments: their names, and the files in them."""
