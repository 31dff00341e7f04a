"""The fast method: one driver, and an engine for each kind of problem."""
