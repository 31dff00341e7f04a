"""Giving equal users the same: merged before a solve, or averaged and pooled after it."""
