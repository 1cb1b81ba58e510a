"""From a stim model or check matrices to variables, their couplings and their weights."""
