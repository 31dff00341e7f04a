"""Starting from the solve of a similar problem."""
