"""Max-min between solves, for flows that have a choice of route."""
