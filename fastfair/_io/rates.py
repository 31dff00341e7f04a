"""Somebody's allocation, from a file, in the order of a problem's users."""

from __future__ import annotations

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats, Longs
from fastfair._io.archive.load import is_archive, load_result
from fastfair._io.build.conventions import get_unit
from fastfair._io.build.matching import match_nodes
from fastfair._io.build.matrices import read_vector
from fastfair._io.detect import open_document, recognise
from fastfair._io.display import counted, shown
from fastfair._io.files import FilePath, file_name, parse_json
from fastfair._io.formats import matrix_market
from fastfair._io.tables.headings import LOAD, RATE, UNIT
from fastfair._io.tables.pairs import read_pairs
from fastfair._io.tables.table import read_table
from fastfair._io.text.columns import lines_of
from fastfair._io.text.quantities import Quantities, quantity
from fastfair._io.text.records import Document, Hints
from fastfair._problems.base import FAIR, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.network import pair_keys
from fastfair.errors import InputError


def read_rates(path: FilePath, problem: Problem, hints: Hints, notes: list[str]) -> Floats:
    """From a CSV file, a list of numbers, JSON with an "x", or a saved result."""
    name = file_name(path)
    if is_archive(name):
        values = load_result(name).x
    elif _shape(document := open_document(name, hints)) == "json":
        content = parse_json(document.text, name)
        listed = content.get("x") if isinstance(content, dict) else content
        values = checks.amounts(listed, f"{name}: x")
    elif _shape(document) == "numbers":
        read = read_vector(document, "rate", hints)
        values = (
            _in_unit_of(problem, read, document, notes)
            if isinstance(problem, Flow)
            else read.values
        )
    elif isinstance(problem, Flow):
        return _by_pair(document, problem, hints, notes)
    else:
        role = RATE if problem._sense == FAIR else LOAD
        values = read_table(document, hints, notes, [role]).amounts(role).values
    if len(values) != problem.n_users:
        raise InputError(
            f"{name} has {counted(len(values), 'rate')}, but there are {problem.n_users:,} users"
        )
    return values


def _shape(document: Document) -> str:
    if recognise(document) == "json":
        return "json"
    lines = (line for line in lines_of(document.text) if line.strip() and line[0] != "#")
    first = next(lines, "")
    is_number = quantity(first, ".") or quantity(first, ",")
    return "numbers" if is_number or matrix_market.BANNER.match(first) else "csv"


def _by_pair(document: Document, flow: Flow, hints: Hints, notes: list[str]) -> Floats:
    pairs = read_pairs(document, [RATE], hints, notes)
    if pairs.table:
        pairs.table.has(UNIT)
    read = pairs.table.amounts(RATE, np.nan) if pairs.table else pairs.entries
    assert read is not None
    rates, source, target = _in_unit_of(flow, read, document, notes), pairs.source, pairs.target
    if pairs.size is None and np.isnan(rates).any():
        raise InputError(f"{pairs.place(int(np.argmax(np.isnan(rates))))}: the rate is empty")
    if pairs.names is not None:
        source, target, _ = match_nodes(
            pairs.names, (source, target), [flow.nodes], pairs.place, "the network"
        )
    elif pairs.size != flow.n_nodes:
        raise InputError(f"{document.name} has {pairs.size} nodes, and the network {flow.n_nodes}")
    user = _match(pair_keys(source, target), pair_keys(flow.source, flow.target))
    if (stray := (user < 0) & (rates > 0)).any():
        row = int(np.argmax(stray))
        ends = f"{shown(flow.nodes[source[row]])} to {shown(flow.nodes[target[row]])}"
        raise InputError(f"{pairs.place(row)}: {ends} is no user, or is listed too often")
    x = np.zeros(flow.n_users)
    x[user[user >= 0]] = np.nan_to_num(rates[user >= 0], posinf=np.inf)
    if absent := flow.n_users - int((user >= 0).sum()):
        notes.append(f"Users that {document.name} leaves out ({absent:,}) have a rate of 0.")
    return x


def _in_unit_of(flow: Flow, read: Quantities, document: Document, notes: list[str]) -> Floats:
    own, unit = read.unit, get_unit(flow)
    if not (own and unit) or own[:2] == unit[:2]:
        return read.values
    if own.kind != unit.kind:
        raise InputError(f"{document.name} is in {own.name}, which does not convert to {unit.name}")
    notes.append(f"Rates are converted from {own.name} to {unit.name}.")
    return read.values * own.scale / unit.scale


def _match(wanted: Longs, known: Longs) -> Longs:
    """For the k-th mention of a key, the position of its k-th copy in ``known``, or -1."""
    order, known_order = np.argsort(wanted, kind="stable"), np.argsort(known, kind="stable")
    keys, known_keys = wanted[order], np.append(known[known_order], -1)
    mention = np.arange(len(keys)) - np.searchsorted(keys, keys)
    at = np.minimum(np.searchsorted(known_keys[:-1], keys) + mention, len(known))
    found = np.empty(len(keys), np.int64)
    found[order] = np.where(known_keys[at] == keys, np.append(known_order, -1)[at], -1)
    return found
