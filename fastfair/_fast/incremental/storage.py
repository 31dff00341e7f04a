"""Making, resizing and storing the tables. Every function leaves its argument as it was."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.incremental import params
from fastfair._fast.incremental.kernels import events, heap
from fastfair._fast.incremental.kernels import tables as layout
from fastfair._fast.incremental.kernels.tables import NONE, Tables
from fastfair._jit.sources import source_digest

_SCRATCH = ("members",)
# The fields of an account that another version of the code takes over.
_DURABLE = ("arrival", "rate", "reported", "size", "left", "since")


def blank(slots: int, links: int, is_maxmin: bool, hops: int = params.FEWEST_HOPS) -> Tables:
    """Tables with no flows, and links of no capacity. ``slots`` is a power of two."""
    tables = Tables(
        status=np.zeros(1, layout.Status.dtype),
        flows=np.zeros(slots, layout.Flow.dtype),
        accounts=np.zeros(slots, layout.Account.dtype),
        links=np.zeros(links, layout.Link.dtype),
        hops=np.zeros(hops, layout.Hop.dtype),
        groups=np.zeros(1, layout.Group.dtype),
        members=np.zeros(slots, layout.Member.dtype),
        queue=np.zeros(links + 1, heap.Queued.dtype),
        soonest=np.full(2 * slots, np.inf),
        moved=np.zeros(slots, np.int32),
        unreported=np.zeros(slots, np.int32),
        report=np.zeros(slots, np.int32),
        report_rate=np.zeros(slots),
    )
    tables.status["is_maxmin"], tables.status["refill"] = is_maxmin, True
    tables.links["head"], tables.accounts["arrival"] = NONE, NONE
    return tables


def repacked(old: Tables, more_hops: int) -> Tables:
    """The same tables with no gaps between the hops, and room for more."""
    copies = {name: copy_table(getattr(old, name)) for name in ("status", "flows", "links")}
    new = old._replace(**copies, hops=np.zeros(_room(old, more_hops), layout.Hop.dtype))
    layout.copy_hops(old.hops, new)
    return new


def resized(old: Tables, kept: Longs, slots: int, links: int) -> Tables:
    """Tables whose first slots are the old slots ``kept``. All rates will be found anew."""
    status, accounts = old.status[0], old.accounts.copy()
    if status["delivered"]:
        listed = slice(status["n_report"])
        accounts["reported"][old.report[listed]] = old.report_rate[listed]
    new = blank(slots, links, status["is_maxmin"], _room(old, 0))._replace(groups=old.groups.copy())
    for field in ("revisions", "phases", "unrouted", "relinked", "has_rules", "has_latency"):
        new.status[field] = status[field]
    new.flows[: len(kept)], new.accounts[: len(kept)] = old.flows[kept], accounts[kept]
    new.links[: len(old.links)] = old.links
    new.flows["moved"], new.accounts["unreported"], new.groups["first"] = True, False, NONE
    new.moved[:], new.status["n_moved"], new.status["stale"] = np.arange(slots), slots, True
    layout.copy_hops(old.hops, new)
    return new


def ready_for_rates(old: Tables) -> Tables:
    """Tables whose rates can be set elsewhere, with no effect on the old."""
    status = copy_table(old.status)
    status["stale"], status["refill"] = False, True
    return old._replace(status=status, flows=copy_table(old.flows), moved=old.moved.copy())


def with_rates(old: Tables, slots: Longs, rates: Floats) -> Tables:
    new = ready_for_rates(old)
    new.flows["rate"][slots], new.flows["moved"] = rates, True
    new.moved[:], new.status["n_moved"] = np.arange(len(new.moved)), len(new.moved)
    return new


def copy_table(table: Any) -> Any:
    """As bytes, which for records is many times faster than numpy's own copy."""
    if table.dtype.names is None:
        return table.copy()
    return np.ndarray(table.shape, table.dtype, table.view(np.uint8).copy())


def copied(tables: Tables) -> Tables:
    return Tables._make(map(copy_table, tables))


def plain_table(table: Any) -> Any:
    """An array for a pickle. Records go field by field, so that they can be read by name."""
    names = table.dtype.names
    return {field: table[field].copy() for field in names} if names else table


def fill_table(table: Any, plain: Any) -> None:
    for field in table.dtype.names or [...]:
        table[field] = plain[field]


def to_plain(tables: Tables) -> dict[str, Any]:
    plain = {name: plain_table(t) for name, t in tables._asdict().items() if name not in _SCRATCH}
    return plain | {"digest": _digest()}


def from_plain(plain: dict[str, Any], is_maxmin: bool) -> tuple[Tables, bool]:
    """The tables, and whether they are whole. Those of other code keep only their accounts."""
    slots = len(plain["accounts"]["arrival"])
    if plain["digest"] != _digest():
        tables = blank(slots, 0, is_maxmin)
        for field in _DURABLE:
            tables.accounts[field] = plain["accounts"][field]
        return tables, False
    tables = blank(slots, len(plain["links"]["head"]), is_maxmin, len(plain["hops"]["link"]))
    tables = tables._replace(groups=np.zeros(len(plain["groups"]["seen"]), layout.Group.dtype))
    for name, table in tables._asdict().items():
        if name not in _SCRATCH:
            fill_table(table, plain[name])
    return tables, True


def _room(tables: Tables, more_hops: int) -> int:
    return params.HOP_ROOM * int(tables.status["hops_live"][0]) + more_hops + params.FEWEST_HOPS


def _digest() -> bytes:
    """Of the code that gives the tables their meaning."""
    return source_digest(Path(events.__file__))
