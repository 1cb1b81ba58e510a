"""Studies of shots that were recorded, as on hardware, and not sampled."""
