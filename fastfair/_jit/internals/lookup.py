"""Finding a part of Numba that another version may lack."""

from __future__ import annotations

import importlib
from typing import Any


def internal(module: str, *attributes: str) -> Any:
    """Part of ``numba.core``, or None."""
    try:
        found = importlib.import_module(f"numba.core.{module}")
        for attribute in attributes:
            found = getattr(found, attribute)
    except (ImportError, AttributeError):
        return None
    return found
