"""Answers as tables, JSON and graphs."""
