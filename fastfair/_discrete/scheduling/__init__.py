"""Whole jobs on machines."""
