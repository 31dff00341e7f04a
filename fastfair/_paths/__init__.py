"""The few shortest paths between pairs of nodes."""
