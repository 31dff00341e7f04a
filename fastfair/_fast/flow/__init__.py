"""The engine for flow and packing."""
