"""Candidate paths for a flow that was read: by a rule, or from a table of tunnels."""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from fastfair._io.build.matching import match_nodes
from fastfair._io.detect import open_document
from fastfair._io.display import counted, shown, split_path
from fastfair._io.files import FilePath
from fastfair._io.tables.headings import SOURCE, TARGET, Role
from fastfair._io.tables.table import Table, read_table
from fastfair._io.text.columns import number_names
from fastfair._io.text.records import Hints
from fastfair._problems import candidates, flow_input
from fastfair._problems.flow import Flow
from fastfair.errors import InputError

PATH = Role("path", "paths|route|tunnelpath|explicitpath|ero", "nodes|hops|tunnel")
_USER = Role("user", "user")

Path = tuple[int, ...]


def keep_to_paths(flow: Flow, paths: Any, encoding: str | None = None) -> Flow:
    """The same problem, with the users kept to a `KShortest`, its k, or a file's tunnels."""
    notes = list(flow.notes)
    if (rule := candidates.as_rule(paths)) is None:
        given = _read(flow, paths, Hints(encoding=encoding), notes)
        kept = flow._with_paths(flow_input.pack_paths(given))
    else:
        kept = flow._with_paths(rule)
        kind = "link-disjoint" if rule.disjoint else "shortest"
        notes.append(
            f"Each user keeps to its {kind} paths, at most {rule.k:,}, and "
            f"{len(kept._paths.user):,} in all. Length is "
            + ("the number of hops." if (flow.length == 1).all() else "the sum of the links'.")
        )
    kept.notes = tuple(notes)
    return kept


def _read(flow: Flow, file: FilePath, hints: Hints, notes: list[str]) -> dict[int, list[Path]]:
    document = open_document(file, hints)
    notes += document.notes
    table = read_table(document, hints, notes, [PATH], [SOURCE, TARGET, _USER])
    if table.n_rows == 0:
        raise InputError(f"{table.header_place}: no rows follow the header")
    paths, ends = _paths_and_ends(table, flow)
    pairs = list(zip(flow.source.tolist(), flow.target.tolist(), strict=True))
    users_of = defaultdict(list)
    for user, pair in enumerate(pairs):
        users_of[pair].append(user)
    owners = [users_of.get(pair, []) for pair in ends]
    # The users' numbers tell apart those of one pair, if they are this problem's numbers.
    numbers = [cell.strip() for cell in table.cells(_USER).cells()] if table.has(_USER) else []
    named = [[u for u in users if str(u) == n] for n, users in zip(numbers, owners, strict=False)]
    given: dict[int, dict[Path, None]] = {}
    for path, users in zip(paths, named if named and all(named) else owners, strict=True):
        for user in users:
            given.setdefault(user, {}).update({path: None} if path else {})
    if not given:
        raise InputError(f"no tunnel in {document.name} joins the ends of a user")
    count = counted(sum(map(len, given.values())), "tunnel")
    notes.append(f"Users keep to the {count} in {document.name}; their shares are chosen afresh.")
    if idle := sum(not users for users in owners):
        notes.append(f"Tunnels that join no user's ends ({idle:,}) are left out.")
    if free := [user for user in range(flow.n_users) if user not in given]:
        notes.append(
            f"Users that {document.name} leaves out ({len(free):,}) are routed freely, "
            f"such as {flow._describe(free[0])}."
        )
    return {user: list(own) for user, own in given.items()}


def _paths_and_ends(table: Table, flow: Flow) -> tuple[list[Path], list[tuple[int, int]]]:
    """A row without a path has ends all the same, and says that they have no tunnel."""
    texts = [split_path(cell) for cell in table.cells(PATH).cells()]
    paths = _positions(table, flow, texts)
    stated: list[Path] = [()] * len(paths)
    if table.has(SOURCE) and table.has(TARGET):
        columns = table.cells(SOURCE).cells(), table.cells(TARGET).cells()
        stated = _positions(table, flow, list(map(list, zip(*columns, strict=True))))
    links = set(zip(flow.tail.tolist(), flow.head.tolist(), strict=True))
    links |= {(v, u) for u, v in links} if flow.shared else set()
    barred = set(np.flatnonzero(~flow._through).tolist())
    for row, (path, ends) in enumerate(zip(paths, stated, strict=True)):
        fault = None
        if (path or not ends) and (len(path) < 2 or len(set(path)) < len(path)):
            fault = "needs two nodes or more and may repeat none, as in a > b > c"
        elif path and ends and ends != (path[0], path[-1]):
            fault = "does not lead from the row's source to its target"
        elif hop := next((h for h in itertools.pairwise(path) if h not in links), None):
            fault = "uses a link from {} to {}, which is not in the network".format(
                *(shown(flow.nodes[end]) for end in hop)
            )
        elif passed := barred.intersection(path[1:-1]):
            fault = f"passes {shown(flow.nodes[min(passed)])}, which relays nothing"
        if fault:
            raise InputError(f"{table.place(row)}: the path {fault}")
    either = (path or ends for path, ends in zip(paths, stated, strict=True))
    return paths, [(nodes[0], nodes[-1]) for nodes in either]


def _positions(table: Table, flow: Flow, rows: list[list[str]]) -> list[Path]:
    names, (codes,) = number_names(name for row in rows for name in row)
    start = np.cumsum([0, *map(len, rows)])

    def place(entry: int) -> str:
        return table.place(int(np.searchsorted(start, entry, side="right")) - 1)

    found = match_nodes(names, (codes, codes), [flow.nodes], place, "the network")[0].tolist()
    return [tuple(found[first:beyond]) for first, beyond in itertools.pairwise(start.tolist())]
