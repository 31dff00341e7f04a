"""Compiled loops for facilities."""
