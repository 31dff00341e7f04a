"""What SNDlib's native and XML formats have in common."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastfair._core.checks import reject_faults
from fastfair._io.display import counted, shown
from fastfair._io.text import units
from fastfair._io.text.columns import Column, clean_name, number_names
from fastfair._io.text.quantities import read_numbers
from fastfair._io.text.records import Document, Topology, Traffic, number_distinct
from fastfair.errors import InputError


class Node(NamedTuple):
    id: str
    point: tuple[float, float]
    line: int


class Link(NamedTuple):
    id: str
    source: str
    target: str
    installed: str
    modules: list[str]
    routing_cost: str
    line: int


class Demands(NamedTuple):
    source: Column
    target: Column
    value: Column
    routing_unit: Column | None  # the capacity that one unit of the value takes up
    paths: dict[int, list[list[str]]]
    hop_limits: int


@dataclass
class Network:
    """An SNDlib file's sections, still as text."""

    document: Document
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    demands: Demands | None = None
    unit: str = ""

    def topology(self) -> Topology:
        document, nodes, links = self.document, self.nodes, self.links
        if not links and self.demands:
            raise InputError(
                f"{document.name} has demands but no links; give the network first, then this file"
            )
        names = tuple(clean_name(node.id) for node in nodes)
        position = number_distinct(names, "node", lambda index: document.line(nodes[index].line))

        def place(link: int) -> str:
            return document.line(links[link].line)

        def find(name: str, link: int) -> int:
            if clean_name(name) not in position:
                raise InputError(f"{place(link)}: the link ends at {shown(name)}, which is no node")
            return position[clean_name(name)]

        installed = read_numbers(Column.of([link.installed for link in links], place), "capacity")
        owner = np.repeat(np.arange(len(links)), [len(link.modules) for link in links])
        sizes = [size for link in links for size in link.modules]
        modules = Column.of(sizes, lambda module: place(owner[module]))
        largest = np.full(len(links), np.nan)
        np.fmax.at(largest, owner, read_numbers(modules, "module capacity"))
        costs = Column.of([link.routing_cost for link in links], place)
        return Topology(
            file=document.name,
            nodes=names,
            tail=np.array([find(link.source, k) for k, link in enumerate(links)], np.int32),
            head=np.array([find(link.target, k) for k, link in enumerate(links)], np.int32),
            capacity=np.where(installed > 0, installed, np.nan),
            capacity_source="the pre-installed capacity",
            unit=units.stated(self.unit, of_rate=True),
            place=place,
            directed=None,
            coordinates=np.array([node.point for node in nodes]).reshape(-1, 2),
            lengths={"routing_cost": lambda: read_numbers(costs, "routing cost", infinite=False)},
            largest_module=largest,
            link_ids=[link.id for link in links],
            traffic=self.traffic() if self.demands else None,
        )

    def traffic(self) -> Traffic:
        if self.demands is None:
            raise InputError(f"{self.document.name} has no demands")
        source, target, value, routing_unit, paths, hop_limits = self.demands
        names, ends = number_names(source.cells(), target.cells())
        notes = [f"Ignored the hop limit of {counted(hop_limits, 'demand')}."] if hop_limits else []
        demand = read_numbers(value, "demand")
        if routing_unit and any(
            chunk.strip("1\x00") or "11" in chunk for chunk in routing_unit.chunks
        ):
            factor = read_numbers(routing_unit, "routing unit", infinite=False)
            reject_faults(factor, lambda k: f"{value.place(k)}: the routing unit", positive=True)
            demand *= factor
            notes.append("Each demand is its value times its routing unit.")
        return Traffic(
            file=self.document.name,
            names=names,
            source=ends[0],
            target=ends[1],
            demand=demand,
            unit=units.stated(self.unit, of_rate=True),
            place=value.place,
            paths=paths,
            notes=notes,
        )
