"""The links' lengths, from the field that the caller names."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io.display import shown
from fastfair._io.tables.headings import is_named
from fastfair._io.tables.table import listed
from fastfair._io.text.records import Topology
from fastfair.errors import InputError

GEOGRAPHIC = "geographic"
_EARTH_RADIUS = 6371.0088  # km, the mean


def read_lengths(topology: Topology, name: str, notes: list[str]) -> Floats:
    found = (
        [name] if name in topology.lengths else [f for f in topology.lengths if is_named(f, name)]
    )
    if len(found) == 1:
        notes.append(f"Lengths are from {shown(found[0])}.")
        return topology.lengths[found[0]]()
    points = topology.coordinates
    has_points = points is not None and not np.isnan(points).all()
    if name == GEOGRAPHIC and points is not None and has_points:
        notes.append("Lengths are great-circle distances, in km.")
        return _great_circle(topology, points)
    offered = listed([*topology.lengths, *[GEOGRAPHIC] * has_points])
    raise InputError(
        f"{topology.file} has {'more than one' if found else 'no'} length {shown(name)}; "
        f"for length= (--length) it offers {offered}"
    )


def _great_circle(topology: Topology, points: Floats) -> Floats:
    ends = np.concatenate((topology.tail, topology.head))
    if not (on_earth := (np.abs(points[ends]) <= (360, 90)).all(axis=1)).all():
        node = shown(topology.nodes[ends[np.argmin(on_earth)]])
        raise InputError(f"{topology.file}: the node {node} has no longitude and latitude")
    (x1, y1), (x2, y2) = (np.radians(points[end]).T for end in (topology.tail, topology.head))
    haversine = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    distance: Floats = 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return distance
