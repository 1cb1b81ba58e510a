"""The ways to split faults into the variables of a graph."""
