"""Learning from recorded shots: the rates of a model's faults, and how far to trust a gap."""
