"""Compiled searches for paths."""
