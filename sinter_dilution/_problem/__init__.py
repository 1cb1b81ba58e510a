"""A compiled model, and each of the parts that it is made of."""
