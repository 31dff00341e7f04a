"""How public types pickle: under their public name, as a versioned state of plain values."""

from __future__ import annotations

import pkgutil
from functools import cached_property
from typing import Any, ClassVar, Self

from fastfair import _compat
from fastfair.errors import InputError

PICKLE_VERSION = 2

State = dict[str, Any]


class Stored:
    """A public type. Its public attributes pickle as they are, so they must name no private class.

    Private attributes are left out. A class that needs some puts them in `_private_state`, as
    builtin values and arrays, and gets them back in `_restore`. The class's own entry in
    `fastfair` gives its name, unless it is declared with another ``home=``.
    """

    _home: ClassVar[str] = "fastfair"

    def __init_subclass__(cls, home: str = "fastfair", **others: Any) -> None:
        super().__init_subclass__(**others)
        cls._home = home

    def _private_state(self) -> State:
        return {}

    def _restore(self, private: State) -> None:
        """Rebuild the private attributes. The public ones are in place."""

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        name = _PublicName(f"{kind._home}:{kind.__name__}") if _is_ours(kind) else kind
        return object.__new__, (name,), self.__getstate__()

    def __getstate__(self) -> State:
        fields = _public(type(self), vars(self))
        return {"version": PICKLE_VERSION, "fields": fields, "private": self._private_state()}

    def __setstate__(self, state: State) -> None:
        if not {"version", "fields"} <= state.keys():
            fields, private = _public(type(self), state), _compat.private_state(type(self), state)
        elif state["version"] <= PICKLE_VERSION:
            fields, private = state["fields"], state["private"]
        else:
            raise InputError(
                f"this {type(self).__name__} was pickled in format version {state['version']}, but "
                f"this fastfair reads up to version {PICKLE_VERSION}; upgrade fastfair"
            )
        vars(self).update(fields)
        self._restore(private)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


class _PublicName:
    """Unpickles as the class of this name, whichever module defines it by then."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self._name,)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("fastfair.")


def _public(kind: type, attributes: State) -> State:
    """The attributes that are neither private nor derived. A user's subclass keeps all."""
    return {
        name: value
        for name, value in attributes.items()
        if not isinstance(getattr(kind, name, None), cached_property)
        and not (name.startswith("_") and _is_ours(kind))
    }
