"""Step 1: the greedy choice of steady states, by the default engine or the paper's methods."""
