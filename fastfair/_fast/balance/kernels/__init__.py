"""The compiled rounds of covering and assignment."""
