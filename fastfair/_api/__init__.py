"""The entry points. They check their arguments and choose a solver."""
