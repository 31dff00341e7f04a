"""Whole traces of transfers."""

from fastfair._api.simulation.run import simulate

__all__ = ["simulate"]
