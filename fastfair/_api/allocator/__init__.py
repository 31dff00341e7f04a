"""A flow problem that changes over time."""

from fastfair._api.allocator.interface import Allocator

__all__ = ["Allocator"]
