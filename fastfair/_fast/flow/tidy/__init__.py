"""The choice among equally good allocations: no waste, short and few routes, exact demands."""
