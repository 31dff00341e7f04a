"""The caller's options for reading, checked and put as `Hints`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from fastfair._core import checks
from fastfair._io.display import shown
from fastfair._io.tables.headings import Role
from fastfair._io.text.records import Hints
from fastfair.errors import InputError

ColumnNames = Mapping[str, str | Sequence[str] | None]


class UnmatchedColumn(InputError):
    """No file has the ``heading`` that was chosen for a ``role``."""

    role: str
    heading: str


def chosen_columns(columns: Any, roles: Sequence[Role]) -> dict[str, tuple[str, ...]]:
    """For each role, the headings that may play it. None, to leave a column out, gives none."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(
            f"columns must be a mapping such as {{'source': 'Router A'}}; got {columns!r}"
        )
    chosen = {}
    for role, given in (columns or {}).items():
        checks.choice(role, "each key of columns", dict.fromkeys(role.name for role in roles))
        names = () if given is None else given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(name, str) and name.strip() for name in names):
            raise InputError(
                f"columns[{role!r}] must be a heading such as 'column 3', a list of headings or "
                f"None; got {given!r}"
            )
        chosen[role] = tuple(name.strip() for name in names)
    return chosen


def for_each_file(value: Any, name: str, kinds: Any, count: int) -> list[Any]:
    """An option that is given once for all files, or once for each."""
    values = list(value) if isinstance(value, list | tuple) else [value] * count
    if len(values) != count or any(
        isinstance(v, bool) or not isinstance(v, kinds | None) for v in values
    ):
        raise InputError(f"{name} must be a name, or one for each file; got {value!r}")
    return values


def refuse_unmatched(hints: Hints, files: str) -> None:
    """A table that lacks a chosen heading falls back on the usual ones, which must hide no slip."""
    for role, names in hints.columns.items():
        for name in names:
            if name not in hints.matched:
                error = UnmatchedColumn(
                    f"there is no column {shown(name)} for the {role} in {files}"
                )
                error.role, error.heading = role, name
                raise error
