"""A flow problem that changes over time."""
