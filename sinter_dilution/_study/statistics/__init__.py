"""Error rates with intervals, and the thresholds and suppression that they give."""
