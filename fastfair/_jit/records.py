"""Mutable state with named, typed fields, which kernels take and the cache can store."""

from __future__ import annotations

from typing import Any, ClassVar, Self, cast

import numpy as np


class Record:
    """Declare the fields as annotations: float, int, bool or a numpy type. Defaults are allowed.

    The class only describes. `new` makes a numpy record of its fields, which both Python and
    kernels read and write as attributes.
    """

    dtype: ClassVar[Any]  # for an array of such records, whose entries have the same attributes
    _defaults: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        fields = cls.__annotations__
        cls.dtype = np.dtype((np.record, np.dtype(list(fields.items()), align=True)))
        cls._defaults = np.array([tuple(getattr(cls, name, 0) for name in fields)], cls.dtype)

    @classmethod
    def new(cls, like: Self | None = None, **values: float) -> Self:
        """A copy of ``like``, or else the defaults and zeros; then with these values."""
        record = cls._defaults.copy()[0] if like is None else np.array([like], cls.dtype)[0]
        for name, value in values.items():
            record[name] = value
        return cast(Self, record)
