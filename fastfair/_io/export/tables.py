"""A result as tables, for CSV files and data frames."""

from __future__ import annotations

import csv
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.extras import require
from fastfair._io.display import GROUP_SEPARATOR, join_path
from fastfair._io.files import FilePath, whole_file
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import FAIR, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.policy import USER_FIELDS
from fastfair._results.result import Solution
from fastfair.errors import InputError

Rows = tuple[Sequence[str], Iterable[Sequence[Any]]]

# A spreadsheet runs a cell that begins with one of the first six, and "#" begins a comment.
_UNSAFE_STARTS = ("=", "+", "-", "@", "\t", "\r", "#", "'")
_TEXT_COLUMNS = {"source", "target", "path", "objective", "group"}
_TEXT_COLUMNS |= {"user", "machine", "row", "variable", "job", "transfer", "links", "unit"}


def to_frame(result: Solution, table: str) -> Any:
    pandas = require("pandas", extra="pandas", purpose="a data frame")
    header, rows = _rows(result, table)
    return pandas.DataFrame(list(rows), columns=list(header))


def to_csv(result: Solution, path: FilePath, table: str) -> None:
    write_csv(path, *_rows(result, table))


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table in which names stay text when a spreadsheet opens it."""
    texts = [index for index, name in enumerate(header) if name in _TEXT_COLUMNS]

    def guarded(row: Sequence[Any]) -> list[Any]:
        cells = list(row)
        for index in texts:
            cells[index] = _as_text(cells[index])
        return cells

    with whole_file(path) as file:
        # With "\r" among the line's end, the writer also quotes a name that holds one.
        csv.writer(file, lineterminator="\r\n").writerows(
            itertools.chain([header], map(guarded, rows))
        )


def utilisation(load: Floats, capacity: Floats) -> Floats:
    """The fraction in use; 0 where there is no capacity."""
    return np.divide(load, capacity, out=np.zeros(len(load)), where=capacity > 0)


def _as_text(value: Any) -> Any:
    if type(value) is int:
        return value
    text = join_path(value) if isinstance(value, list) else str(value)
    unsafe = text.startswith(_UNSAFE_STARTS) or text.lstrip().startswith(_UNSAFE_STARTS)
    return f"'{text}" if unsafe else text


def _rows(result: Solution, table: str) -> Rows:
    makers = {
        "rates": _rates,
        "loads": _loads,
        "paths": _paths,
        "tunnels": _tunnels,
        "variables": _variables,
    }
    header, rows = makers[checks.choice(table, "table", makers)](result)
    if not (unit := unit_column(result)):
        return header, rows
    return [*header, *unit], ((*row, *unit.values()) for row in rows)


def unit_column(result: Solution) -> dict[str, str]:
    """A last column, if the input had a unit. The numbers stay numbers."""
    return {} if (unit := result.problem._unit) is None else {"unit": unit[1]}


def _columns(**columns: Any) -> Rows:
    lists = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    return list(columns), zip(*lists, strict=True)


def _labels(problem: Problem, noun: str, count: int) -> Sequence[Any]:
    return problem._matrix_labels.get(noun, range(count))


def _ends(flow: Flow, source: Any, target: Any) -> dict[str, Iterator[Any]]:
    name = flow.nodes.__getitem__
    return {"source": map(name, source.tolist()), "target": map(name, target.tolist())}


def _rates(result: Solution) -> Rows:
    problem = result.problem
    if problem._sense != FAIR:
        fixed = getattr(problem, "background", np.zeros(0))
        more = {"background": fixed} if fixed.any() else {}
        return _columns(machine=result._users.names, weight=problem.weight, **more, load=result.x)
    ends = _ends(problem, problem.source, problem.target) if isinstance(problem, Flow) else {}
    demand = getattr(problem, "demand", np.full(len(result.x), np.inf))
    terms = {"demand": demand, "weight": problem.weight, **_policy(problem)}
    return _columns(user=result._users.names, **ends, **terms, rate=result.x)


def _policy(problem: Problem) -> dict[str, Any]:
    columns = {name: getattr(problem, name, None) for name in USER_FIELDS}
    if columns["group"] is not None:
        columns["group"] = [GROUP_SEPARATOR.join(map(str, path)) for path in columns["group"]]
    return {name: values for name, values in columns.items() if values is not None}


def _loads(result: Solution) -> Rows:
    problem, load, price = result.problem, result.loads, result.prices
    if isinstance(problem, Flow):
        return _columns(
            **_ends(problem, problem.tail, problem.head),
            capacity=problem.capacity,
            load=load,
            utilisation=utilisation(load, problem.capacity),
            price=price,
        )
    if isinstance(problem, Assignment):
        return _columns(machine=result._users.names, load=load, price=price)
    limits = {"b": b} if len(b := getattr(problem, "b", ())) == len(load) else {}
    return _columns(row=_labels(problem, "row", len(load)), **limits, load=load, price=price)


def _paths(result: Solution) -> Rows:
    if not isinstance(result.problem, Flow):
        raise InputError("only a flow problem has paths; see the table 'variables'")
    rows = (
        (key, path[0], path[-1], rate, len(path) - 1, path)
        for user, key in enumerate(result._users.names)
        for path, rate in result._paths_of(user)
    )
    return ("user", "source", "target", "rate", "hops", "path"), rows


def _tunnels(result: Solution) -> Rows:
    """A user that gets nothing has one row without a path, so that it reads back with none."""
    if not isinstance(flow := result.problem, Flow):
        raise InputError("only a flow problem has tunnels; see the table 'variables'")
    network = flow._network
    tails, heads = network.node_of[network.tail], network.head
    lengths = network.length[network.row].tolist()
    length = dict(zip(flow._labelled(tails, heads), lengths, strict=True))

    def rows() -> Iterator[Sequence[Any]]:
        for user, (key, ends) in enumerate(zip(result._users.names, flow.commodities, strict=True)):
            routes = result._paths_of(user)
            total = sum(rate for _, rate in routes)
            for path, rate in routes or [([], 0.0)]:
                # Without the last digits, a share of 3/16 is written as 0.1875.
                share = float(f"{rate / (total or 1):.14g}")
                hops = map(length.__getitem__, itertools.pairwise(path))
                yield key, *ends, share, rate, math.fsum(hops), path

    return ("user", "source", "target", "share", "rate", "length", "path"), rows()


def _variables(result: Solution) -> Rows:
    if result.z is None:
        raise InputError("this problem has no variables; a flow has the table 'paths'")
    if isinstance(result.problem, Assignment):
        fractions = result.z.tocoo()
        jobs, machines = _labels(result.problem, "job", fractions.shape[0]), result._users.names
        return _columns(
            job=map(jobs.__getitem__, fractions.row.tolist()),
            machine=map(machines.__getitem__, fractions.col.tolist()),
            fraction=fractions.data,
        )
    return _columns(variable=_labels(result.problem, "variable", len(result.z)), value=result.z)
