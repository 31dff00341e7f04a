"""The compiled parts of the incremental engine."""
