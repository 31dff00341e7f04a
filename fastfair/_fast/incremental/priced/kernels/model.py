"""The tables of the priced engine.

Flows that differ only in weight form one *user*. A *task* is an objective with flows and prices of
its own; all tasks share the users and their known paths. A task's *witness* is a set of prices
under which every user's cheapest path is known, so that it bounds what any allocation can do.
"""

from typing import Any, NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._jit.decorators import hot, hot_inlined, kernel
from fastfair._jit.records import Record

# What a task seeks: the most flow up to a height, a common height, logarithms or prefix sums.
LEVEL, CONCURRENT, PROPORTIONAL, PREFIXES = range(4)
NONE = -1


class Status(Record):
    eps: float
    n_users: int
    n_paths: int
    n_hops: int
    n_steps: int
    n_free: int
    n_served: int
    stamp: int
    crowded: bool  # a table is full, so it must be repacked and the call repeated


class User(Record):
    """``weight`` is 0 for a user that has left. ``most`` is 0 also if nothing can serve it."""

    first: np.int32  # its paths
    last: np.int32
    weight: float
    most: float  # the rate that its demand and its links allow
    demand: float  # per unit of weight
    new_weight: float
    signature: np.uint64
    next_in_bucket: np.int32
    next_from_source: np.int32
    source: np.int32
    target: np.int32
    is_free: bool
    unchecked: bool  # it is new, or the links have changed


class Path(Record):
    """``limit`` is the most that it could carry."""

    first: np.int32
    last: np.int32
    limit: float


class Task(Record):
    kind: int
    height: float
    bound: float  # from the witness
    slack: float  # for a level, the rate that may come or go before its gap is looked at
    age: int  # in events
    rounds: int
    spent: int  # the rounds of this event


class Row(Record):
    """A link in one task. It costs ``max(price, 0)``, which is ``base`` when it is just full."""

    price: float
    slope: float
    load: float
    base: float


class Step(Record):
    """A row of the final task: the users fall short of ``top`` by at most ``allowed`` in all.

    ``worth`` is what a unit of rate just below the top is worth, and ``stiffness`` how fast that
    falls. A shortfall of ``scale`` would double α. Step 0 is compulsory.
    """

    top: float
    worth: float
    stiffness: float
    price: float
    slope: float
    base: float
    shortfall: float
    allowed: float
    scale: float
    pace: float  # how much faster its price moves; negative while that falls


class Graph(NamedTuple):
    """Arcs in CSR order. A node's arcs leave its vertex ``departure``."""

    start: Ints
    tail: Ints
    head: Ints
    link: Ints
    departure: Ints
    length: Floats
    capacity: Floats  # of each link
    reach: Floats  # the capacity out of each node, and into it


class Model(NamedTuple):
    """``rows``, ``flow``, ``witness`` and ``cost`` have a line for each task.

    A unit of a path's flow puts ``use`` on each of its ``hops``.
    """

    status: Any
    users: Any
    paths: Any
    hops: Ints
    use: Floats
    tasks: Any
    steps: Any
    rows: Any
    flow: Floats
    witness: Floats
    cost: Floats
    buckets: Ints
    members: Longs  # for each slot, its flow's revision and its user
    stamps: Longs


@hot_inlined
def span(item: Any) -> Any:
    return range(np.uint32(item.first), np.uint32(item.last))


@hot_inlined
def push(model: Model, task: int, path: int, amount: float) -> None:
    rows, own = model.rows[task], model.paths[np.uint32(path)]
    model.flow[task, np.uint32(path)] += amount
    for hop in span(own):
        row, load = rows[np.uint32(model.hops[hop])], amount * model.use[hop]
        row.load += load
        row.price += row.slope * load


@hot_inlined
def copy_path(old: Model, source: int, new: Model, target: int) -> None:
    first, second = old.paths[source], new.paths[target]
    second.first, second.last, second.limit = first.first, first.last, first.limit
    for task in range(len(old.tasks)):
        new.flow[task, target] = old.flow[task, source]


@hot_inlined
def is_worth_keeping(model: Model, user: Any, path: int) -> bool:
    """A free user forgets the paths that no task uses, but for its newest."""
    used = not user.is_free or path == user.last - 1
    for task in range(len(model.tasks)):
        used |= model.flow[task, path] > 0
    return bool(used)


@hot
def find_limit(model: Model, capacity: Floats, index: int) -> None:
    path, limit = model.paths[index], np.inf
    for hop in span(path):
        limit = min(limit, capacity[model.hops[hop]] / model.use[hop])
    path.limit = limit


@kernel
def copy_users(old: Model, new: Model) -> None:
    """Put the users that are present in empty tables, with no gaps."""
    status = new.status[0]
    status.n_users = status.n_paths = status.n_hops = 0
    for index in range(old.status[0].n_users):
        if old.users[index].weight == 0 and old.users[index].new_weight == 0:
            continue
        new.users[status.n_users] = old.users[index]
        user, first = new.users[status.n_users], status.n_paths
        for path in range(user.first, user.last):
            if is_worth_keeping(old, user, path):
                copy_path(old, path, new, status.n_paths)
                own = new.paths[status.n_paths]
                own.first = status.n_hops
                for hop in span(old.paths[path]):
                    new.hops[status.n_hops], new.use[status.n_hops] = old.hops[hop], old.use[hop]
                    status.n_hops += 1
                own.last = status.n_hops
                status.n_paths += 1
        user.first, user.last = first, status.n_paths
        for task in range(len(old.tasks)):
            new.cost[task, status.n_users] = old.cost[task, index]
        bucket = user.signature % np.uint64(len(new.buckets))
        user.next_in_bucket, new.buckets[bucket] = new.buckets[bucket], status.n_users
        status.n_users += 1
    status.crowded = False
