"""What the reader of each format is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._core.checks import Namer
from fastfair.errors import InputError


class Document(NamedTuple):
    """A file's name and text."""

    name: str
    text: str

    def line(self, number: int) -> str:
        return f"{self.name}, line {number}"

    def line_of(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def at(self, offset: int) -> str:
        return self.line(self.line_of(offset))


class Hints(NamedTuple):
    """The caller's answers to what a file may leave open."""

    capacity: str | None = None
    decimal: str | None = None


@dataclass(kw_only=True)
class Traffic:
    """Demands as listed. ``source`` and ``target`` index ``names``.

    If ``names`` is None they are positions among the network's nodes instead, and ``n_nodes``, if
    given, is how many nodes the file expects. ``unit`` is in bit/s, if the file states one.
    """

    file: str
    names: list[str] | None
    source: Ints
    target: Ints
    demand: Floats
    place: Namer
    weight: Floats | None = None
    unit: float | None = None
    n_nodes: int | None = None
    paths: dict[int, list[list[str]]] = field(default_factory=dict)  # link ids, by demand
    notes: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Topology:
    """Links as listed, with a capacity of NaN where the file gives none.

    ``directed`` is None where the format does not say. ``ids`` are second names for the nodes.
    ``ordered`` says that the file fixes the order of the nodes.
    """

    file: str
    nodes: tuple[Hashable, ...]
    tail: Ints
    head: Ints
    capacity: Floats
    capacity_source: str
    place: Namer
    directed: bool | None
    unit: float | None = None
    ids: Sequence[Hashable] | None = None
    ordered: bool = True
    coordinates: Floats | None = None
    through: Bools | None = None
    largest_module: Floats | None = None
    link_ids: Sequence[str] = ()
    other_fields: Sequence[str] = ()  # which might hold the capacity
    traffic: Traffic | None = None
    notes: list[str] = field(default_factory=list)


def counted(count: int, noun: str) -> str:
    """As in "1 link" and "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """A value from a file, cut to a length that suits a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]}...{text[-1]}"


def number_distinct(ids: Sequence[Hashable], what: str, place: Namer) -> dict[Hashable, int]:
    """The position of each id, which must not repeat."""
    position: dict[Hashable, int] = {}
    for index, key in enumerate(ids):
        if position.setdefault(key, index) != index:
            raise InputError(f"{place(index)}: the {what} {shown(key)} is defined twice")
    return position
