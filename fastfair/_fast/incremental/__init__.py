"""Rates that follow single changes, in tables that persist. Nothing here builds a proof."""
