"""Section 3.2 of the paper: multiplicative weights, with the oracles of Theorems 3.3 and 3.4."""
