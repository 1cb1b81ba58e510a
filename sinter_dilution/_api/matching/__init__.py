"""PyMatching's calls, and the graphs of edges that they work on."""
