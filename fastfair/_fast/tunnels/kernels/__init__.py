"""The compiled search for splits."""
