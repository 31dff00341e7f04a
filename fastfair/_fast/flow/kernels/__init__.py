"""The compiled rounds of flow and packing."""
