"""The engine for covering and assignment."""
