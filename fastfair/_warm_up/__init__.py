"""Compiling ahead of use. It calls every entry point, so it lies above them all."""
