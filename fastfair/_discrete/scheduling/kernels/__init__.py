"""Compiled loops for whole jobs."""
