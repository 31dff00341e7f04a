"""What the reader of each format is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fastfair._core.arrays import Bools, Floats, Ints
from fastfair._core.checks import Namer
from fastfair._io.display import shown
from fastfair._io.text.units import Unit
from fastfair._problems.policy import Policy
from fastfair.errors import InputError


class Document(NamedTuple):
    """A file's name and text, with notes on how its bytes became that text."""

    name: str
    text: str
    notes: tuple[str, ...] = ()
    separator: str | None = None  # of a sheet's cells

    def line(self, number: int) -> str:
        return f"{self.name}, line {number}"

    def line_of(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def at(self, offset: int) -> str:
        return self.line(self.line_of(offset))


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The caller's answers to what a file may leave open.

    ``columns`` has the headings that may play a role, or none if nothing is to play it. Those that
    a table turned out to have are added to ``matched``.
    """

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    line: int | None = None
    length: str | None = None
    matched: set[str] = field(default_factory=set)

    def ignores(self, role: str) -> bool:
        return self.columns.get(role) == ()


@dataclass(kw_only=True)
class Traffic:
    """Demands as listed. ``source`` and ``target`` index ``names``.

    If ``names`` is None they are positions among the network's nodes instead, and ``n_nodes``, if
    given, is how many nodes the file expects.
    """

    file: str
    names: list[str] | None
    source: Ints
    target: Ints
    demand: Floats
    place: Namer
    weight: Floats | None = None
    policy: Policy = field(default_factory=Policy)
    minimum_unit: Unit | None = None
    unit: Unit | None = None
    n_nodes: int | None = None
    paths: dict[int, list[list[str]]] = field(default_factory=dict)  # link ids, by demand
    notes: list[str] = field(default_factory=list)


class Ways(NamedTuple):
    """Whether each link leads forward and back, according to ``source``.

    ``doubt`` is the complaint about a direction that could not be read.
    """

    forward: Bools
    back: Bools
    source: str
    back_capacity: Floats | None = None
    doubt: str | None = None


@dataclass(kw_only=True)
class Topology:
    """Links as listed, with a capacity of NaN where the file gives none.

    ``directed`` is None where the format does not say, and ``ways`` is what single links say.
    ``ids`` are second names for the nodes. ``ordered`` says that the file fixes their order.
    ``lengths`` reads each field that could serve as the links' length.
    """

    file: str
    nodes: tuple[Hashable, ...]
    tail: Ints
    head: Ints
    capacity: Floats
    capacity_source: str
    place: Namer
    directed: bool | None
    unit: Unit | None = None
    ways: Ways | None = None
    lengths: Mapping[str, Callable[[], Floats]] = field(default_factory=dict)
    ids: Sequence[Hashable] | None = None
    ordered: bool = True
    coordinates: Floats | None = None
    through: Bools | None = None
    hosts: Ints | None = None  # the nodes that send and receive, if not all do
    largest_module: Floats | None = None
    link_ids: Sequence[str] = ()
    traffic: Traffic | None = None
    notes: list[str] = field(default_factory=list)


def number_distinct(ids: Sequence[Hashable], what: str, place: Namer) -> dict[Hashable, int]:
    """The position of each id, which must not repeat."""
    position: dict[Hashable, int] = {}
    for index, key in enumerate(ids):
        if position.setdefault(key, index) != index:
            raise InputError(f"{place(index)}: the {what} {shown(key)} is defined twice")
    return position
