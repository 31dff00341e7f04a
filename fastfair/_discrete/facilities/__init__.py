"""Balanced k-median and facility location."""
