"""All that a shot may change: its priors, its heralds, and the weights that follow."""
