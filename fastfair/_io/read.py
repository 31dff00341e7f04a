"""`fastfair.read`: a problem from files."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from fastfair._core import checks
from fastfair._io.build.capacities import LARGEST_MODULE, default_amount
from fastfair._io.build.conventions import Conventions, build_flow
from fastfair._io.build.matrices import KINDS, build_matrix_problem, with_users
from fastfair._io.detect import FORMATS, NETWORK_FORMATS, NetworkFormat, open_document, recognise
from fastfair._io.files import FilePath
from fastfair._io.formats import orlib
from fastfair._io.options import ColumnNames, chosen_columns, for_each_file, refuse_unmatched
from fastfair._io.tables import demands as demand_tables
from fastfair._io.tables import links
from fastfair._io.tables.headings import SOURCE, TARGET
from fastfair._io.text.records import Document, Hints
from fastfair._io.tunnels import keep_to_paths
from fastfair._problems.base import Problem
from fastfair._problems.candidates import KShortest, as_rule
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair.errors import InputError

_ROLES = SOURCE, TARGET, *links.ROLES, *demand_tables.ROLES
_WITH_NAMED_FIELDS = ("csv", "edgelist", "gml", "graphml", "json")


def read(
    path: FilePath,
    demands: FilePath | None = None,
    *,
    default_capacity: float | str | None = None,
    format: str | None = None,
    demands_as: str = "limits",
    directed: bool | None = None,
    duplex: bool = True,
    capacity: str | None = None,
    decimal: str | None = None,
    use_paths: bool = False,
    kind: str | None = None,
    columns: ColumnNames | None = None,
    encoding: str | Sequence[str | None] | None = None,
    sheet: str | int | Sequence[str | int | None] | None = None,
    line: int | None = None,
    length: str | None = None,
    paths: int | KShortest | FilePath | None = None,
    group_weight: Mapping[Any, float] | None = None,
    users: FilePath | None = None,
) -> Problem:
    """Read a problem from a file, plain or gzipped. Its ``notes`` list the conventions applied.

    The format is recognised by content, or named by ``format``: "csv" (any table, also in an Excel
    workbook), "edgelist", "gml", "graphml", "json" (node-link), "ns3", "repetita", "sndlib",
    "sndlib-xml", "tntp", "mtx" (Matrix Market) or "scp" (OR-Library set cover). ``demands`` is a
    second file, in any format that holds demands; it replaces those of the first. Without demands,
    all ordered pairs are users.

    ``default_capacity`` fills the links that have none: a number in the file's unit, a rate such
    as "10G", or for SNDlib "largest-module". ``capacity`` names the column or attribute that holds
    capacities. ``demands_as`` makes the demands "limits", "weights" (each user gets a fair share
    of its demand, possibly more than all of it) or "both". ``directed`` overrides what the file
    says or suggests, and with ``duplex=False`` an undirected link's directions share its capacity.
    ``decimal`` is "." or ",", for numbers such as 1,234. ``use_paths`` keeps users to SNDlib's
    admissible paths.

    ``columns`` maps roles to headings, as in ``{"source": "Router A"}``, or to None to leave a
    column out. ``encoding`` and ``sheet`` (a name, or an index from 0) hold for both files, or are
    a pair. ``line`` picks one of the demand matrices in a file that has one on each line, counting
    from 1. ``length`` names the field with the links' lengths, or is "geographic". ``paths`` keeps
    users to candidate paths: a `KShortest`, just its k, or a table of tunnels with a column "path".

    A list of demands may have the columns minimum, priority, group (as in "research/vision") and
    group_weight. The argument ``group_weight`` also reaches the groups that only hold others.

    A Matrix Market file holds A, and ``kind`` says whether for "packing" (the default),
    "covering" or "assignment". Its b is the second file, or ``default_capacity`` for every row.
    A packing's ``users`` are a table with a row for each column of A, and any of the columns
    demand, weight, minimum, priority, group and group_weight.
    """
    _check_options(default_capacity, capacity, directed, duplex, use_paths)
    checks.choice(demands_as, "demands_as", ("limits", "weights", "both"))
    optional = (
        ("format", format, FORMATS),
        ("decimal", decimal, (".", ",")),
        ("kind", kind, KINDS),
    )
    for name, value, options in optional:
        if value is not None:
            checks.choice(value, name, options)
    if not isinstance(length, str | None):
        raise InputError(f"length names a column or attribute; got {length!r}")
    if as_rule(paths) is None and not isinstance(paths, str | os.PathLike | None):
        raise InputError(f"paths is a number, a KShortest or the name of a file; got {paths!r}")
    if use_paths and paths is not None:
        raise InputError("paths= (--candidates) would replace those of use_paths; give only one")
    chosen = chosen_columns(columns, _ROLES)
    if capacity is not None:
        chosen["capacity"] = (capacity,)
    if not duplex:
        chosen["duplex"] = ()
    hints = Hints(columns=chosen, decimal=decimal, length=length)
    document, *others = _open([path] if demands is None else [path, demands], encoding, sheet)
    second = others[0] if others else None
    if line is not None:
        hints = dataclasses.replace(hints, line=checks.whole_number(line, "line", least=1))
        if second is None or recognise(second) != "csv":
            raise InputError(
                "line= (--line) picks a matrix from a second file that has one on each line"
            )
    format = format or recognise(document)
    if not isinstance(users, str | os.PathLike | None):
        raise InputError(f"users is the name of a file; got {type(users).__name__}")
    if format != "mtx" or kind not in (None, "packing"):
        _refuse(document, "no packing", users=users is not None)
    if format in NETWORK_FORMATS:
        _refuse(document, "a network", kind=kind is not None)
        if format not in _WITH_NAMED_FIELDS:
            _refuse(document, "its capacities in a fixed place", capacity=capacity is not None)
        rules = Conventions(
            default_capacity=default_capacity,
            demands_as=demands_as,
            directed=directed,
            duplex=duplex,
            use_paths=use_paths,
            length=length,
            group_weight=group_weight,
        )
        flow = _read_flow(document, format, second, rules, hints)
        shared_encoding = encoding if isinstance(encoding, str) else None
        return flow if paths is None else keep_to_paths(flow, paths, shared_encoding)
    _refuse(
        document,
        "a matrix",
        demands_as=demands_as != "limits",
        directed=directed is not None,
        duplex=not duplex,
        capacity=capacity is not None,
        use_paths=use_paths,
        columns=bool(columns) and users is None,
        line=line is not None,
        length=length is not None,
        paths=paths is not None,
        group_weight=group_weight is not None and users is None,
    )
    if format == "mtx":
        matrix = build_matrix_problem(document, second, default_capacity, kind or "packing", hints)
        if users is None:
            return matrix
        assert isinstance(matrix, Packing)
        [table] = _open([users], encoding if isinstance(encoding, str) else None, None)
        return with_users(matrix, table, group_weight, hints)
    _refuse(
        document,
        "a set cover",
        demands=second is not None,
        default_capacity=default_capacity is not None,
        kind=kind not in (None, "covering"),
    )
    problem = orlib.parse_scp(document.text, document.name)
    problem.notes = (
        f"{document.name} is read as an OR-Library set cover: every row needs 1, and a column's "
        "load is its cost times its use.",
    )
    return problem


def _open(paths: list[FilePath], encoding: Any, sheet: Any) -> list[Document]:
    encodings = for_each_file(encoding, "encoding", str, len(paths))
    sheets = for_each_file(sheet, "sheet", str | int, len(paths))
    documents = [
        open_document(path, Hints(encoding=encodings[k], sheet=sheets[k]))
        for k, path in enumerate(paths)
    ]
    if sheet is not None and not any(document.separator for document in documents):
        _refuse(documents[0], "no workbook", sheet=True)
    return documents


def _read_flow(
    document: Document, format: str, second: Document | None, rules: Conventions, hints: Hints
) -> Flow:
    reader = NETWORK_FORMATS[format]
    topology = reader.topology(document, dataclasses.replace(hints, line=None))
    traffic, notes = (
        topology.traffic,
        [f"{document.name} is read as {_title(document, reader)}.", *document.notes],
    )
    if second is not None:
        other = NETWORK_FORMATS.get(recognise(second))
        if other is None or other.traffic is None:
            raise InputError(
                f"{second.name} holds no demands; those come as CSV, JSON, REPETITA, SNDlib or TNTP"
            )
        replacing = ", in place of the network's own" if traffic else ""
        notes.append(f"Demands are from {second.name}, read as {_title(second, other)}{replacing}.")
        notes += second.notes
        traffic = other.traffic(second, hints)
    refuse_unmatched(hints, " or ".join(d.name for d in (document, second) if d))
    return build_flow(topology, traffic, rules, notes)


def _title(document: Document, format: NetworkFormat) -> str:
    return "a table" if document.separator else format.title


def _check_options(default: Any, capacity: Any, directed: Any, duplex: Any, use_paths: Any) -> None:
    if default is not None and not (isinstance(default, str) and default == LARGEST_MODULE):
        default_amount(default)
    if capacity is not None and not isinstance(capacity, str):
        raise InputError(
            f"capacity names a column or attribute; got {capacity!r}. For a number, "
            "use default_capacity="
        )
    given = False if directed is None else directed
    for name, value in (("directed", given), ("duplex", duplex), ("use_paths", use_paths)):
        if not isinstance(value, bool):
            raise InputError(f"{name} must be True or False; got {value!r}")


def _refuse(document: Document, what: str, **given: bool) -> None:
    """An option that would have no effect is a misunderstanding, so say so."""
    for option, is_given in given.items():
        if is_given:
            raise InputError(f"{document.name} holds {what}, so the option {option} does not apply")
