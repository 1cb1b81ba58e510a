"""From faults to a problem, and from a problem to the ladder that suits it."""
