"""What surrounds a solve but cannot change it: threads, limits, stopping and progress."""
