"""From allocations and prices to proven bounds, for the fast and the exact method."""
