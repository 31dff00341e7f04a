"""Minimums, priorities and groups in the flow and packing engine."""
