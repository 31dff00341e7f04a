"""Making and repacking the priced engine's tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.incremental.kernels.tables import Tables
from fastfair._fast.incremental.priced import params
from fastfair._fast.incremental.priced.kernels import model as layout
from fastfair._fast.incremental.priced.kernels.model import LEVEL, NONE, Graph, Model
from fastfair._problems.network import Network


def graph_of(network: Network, link_row: Longs, capacity: Floats) -> Graph:
    """``link_row`` is the engine's number for each of the links that the network was made from."""
    usable = network.link_row >= 0
    number = np.zeros(len(network.capacity), np.int32)
    number[network.link_row[usable]] = link_row[usable]
    size, length = network.capacity[network.row], network.length[network.row]
    ends = network.node_of[network.tail], network.head
    reach = np.column_stack([np.bincount(end, size, network.n_nodes) for end in ends])
    if np.isinf(reach).any():
        reach = np.minimum(reach, 1e100)
    return Graph(
        network.start,
        network.tail,
        network.head,
        number[network.row],
        network.departure,
        length / (length.max(initial=0) or 1) + params.ROUNDING,
        capacity,
        reach.astype(np.float64),
    )


def blank(tasks: int, links: int, slots: int, sizes: Sequence[int]) -> Model:
    users, paths, hops = sizes
    return Model(
        status=np.zeros(1, layout.Status.dtype),
        users=np.zeros(users, layout.User.dtype),
        paths=np.zeros(paths, layout.Path.dtype),
        hops=np.zeros(hops, np.int32),
        use=np.ones(hops),
        tasks=np.zeros(tasks, layout.Task.dtype),
        steps=np.zeros(params.MOST_STEPS + 1 if tasks > 1 else 0, layout.Step.dtype),
        rows=np.zeros((tasks, links), layout.Row.dtype),
        flow=np.zeros((tasks, paths)),
        witness=np.zeros((tasks, links)),
        cost=np.zeros((tasks, users)),
        buckets=np.full(users, NONE, np.int32),
        members=np.full((slots, 2), NONE, np.int64),
        stamps=np.zeros(links, np.int64),
    )


def first_model(kinds: Sequence[int], links: int, tables: Tables, eps: float) -> Model:
    model = blank(len(kinds), links, len(tables.flows), _room((0, 0, 0), params.ROOM))
    tasks, model.status["eps"] = model.tasks, eps
    tasks["kind"], tasks["height"] = kinds, [np.inf if kind == LEVEL else 0 for kind in kinds]
    return model


def repacked(old: Model, slots: int, grow: bool = False) -> Model:
    """The users that are present, with room for more. To ``grow`` is to double the room."""
    sizes = [len(old.users), len(old.paths), len(old.hops)]
    model = _copied_into(old, slots, sizes)
    used = [int(model.status[name][0]) for name in ("n_users", "n_paths", "n_hops")]
    wanted = _room(used, params.PATH_ROOM if model.status["n_free"][0] else params.ROOM)
    if grow:
        wanted = [2 * max(room, size) for room, size in zip(wanted, sizes, strict=True)]
    return _copied_into(model, slots, wanted)


def with_tasks(old: Model, tasks: list[int]) -> Model:
    """A model whose tasks are copies of these."""
    names = ("tasks", "rows", "flow", "witness", "cost")
    return old._replace(**{name: _lines(getattr(old, name), tasks) for name in names})


def _lines(table: Any, chosen: list[int]) -> Any:
    lines = table.view(np.uint8).reshape(len(table), -1)[chosen]
    return np.ndarray((len(chosen), *table.shape[1:]), table.dtype, lines)


def _copied_into(old: Model, slots: int, sizes: Sequence[int]) -> Model:
    new = blank(len(old.tasks), 0, slots, sizes)
    new = new._replace(status=old.status.copy(), tasks=old.tasks, steps=old.steps, rows=old.rows)
    new = new._replace(witness=old.witness, stamps=old.stamps)
    layout.copy_users(old, new)
    return new


def _room(used: Sequence[int], path_room: float) -> list[int]:
    least = params.FEWEST_USERS
    users, paths, hops = used
    return [
        int(params.ROOM * users) + least,
        int(path_room * paths) + 4 * least,
        int(path_room * hops) + 32 * least,
    ]
