"""Whole traces of transfers."""
