"""Error rates too low to sample, by cooling a population of failing shots, and their causes."""
