"""The compiled parts of the priced engine."""
