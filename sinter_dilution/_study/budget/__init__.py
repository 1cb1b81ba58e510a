"""Error budgets, which say how much each group of a circuit's noise adds to its logical errors."""
