"""`fastfair.read`: a problem from files."""

from __future__ import annotations

from typing import Any

from fastfair._core import checks
from fastfair._io.build.conventions import LARGEST_MODULE, Conventions, build_flow, default_amount
from fastfair._io.build.matrices import KINDS, build_matrix_problem
from fastfair._io.detect import FORMATS, NETWORK_FORMATS, open_document, recognise
from fastfair._io.formats import orlib
from fastfair._io.text.records import Document, Hints
from fastfair._io.text.source import FilePath
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair.errors import InputError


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
) -> Problem:
    """Read a problem from a file, plain or gzipped. Its ``notes`` list the conventions applied.

    The format is recognised by content, or named by ``format``: "csv", "gml", "graphml", "json"
    (node-link), "repetita", "sndlib", "sndlib-xml", "tntp", "mtx" (Matrix Market) or "scp"
    (OR-Library set cover). ``demands`` is a second file, in any format that holds demands; it
    replaces those of the first. Without demands, all ordered pairs are users.

    ``default_capacity`` fills the links that have none: a number in the file's unit, a rate such
    as "10G", or for SNDlib "largest-module". ``capacity`` names the column or attribute that holds
    capacities. ``demands_as`` makes the demands "limits", "weights" (each user gets a fair share
    of its demand, possibly more than all of it) or "both". ``directed`` overrides what the file
    says or suggests, and with ``duplex=False`` an undirected link's directions share its capacity.
    ``decimal`` is "." or ",", for numbers such as 1,234. ``use_paths`` keeps users to SNDlib's
    admissible paths.

    A Matrix Market file holds A, and ``kind`` says whether for "packing" (the default),
    "covering" or "assignment". Its b is the second file, or ``default_capacity`` for every row.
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
    hints = Hints(capacity, decimal)
    document = open_document(path)
    second = None if demands is None else open_document(demands)
    format = format or recognise(document)
    if format in NETWORK_FORMATS:
        _refuse(document, "a network", kind=kind is not None)
        if format not in ("csv", "gml", "graphml", "json"):
            _refuse(document, "its capacities in a fixed place", capacity=capacity is not None)
        rules = Conventions(
            default_capacity=default_capacity,
            demands_as=demands_as,
            directed=directed,
            duplex=duplex,
            use_paths=use_paths,
        )
        return _read_flow(document, format, second, rules, hints)
    _refuse(
        document,
        "a matrix",
        demands_as=demands_as != "limits",
        directed=directed is not None,
        duplex=not duplex,
        capacity=capacity is not None,
        use_paths=use_paths,
    )
    if format == "mtx":
        return build_matrix_problem(document, second, default_capacity, kind or "packing", hints)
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


def _read_flow(
    document: Document, format: str, second: Document | None, rules: Conventions, hints: Hints
) -> Flow:
    reader = NETWORK_FORMATS[format]
    topology = reader.topology(document, hints)
    traffic, notes = topology.traffic, [f"{document.name} is read as {reader.title}."]
    if second is not None:
        other = NETWORK_FORMATS.get(recognise(second))
        if other is None or other.traffic is None:
            raise InputError(
                f"{second.name} holds no demands; those come as CSV, JSON, REPETITA, SNDlib or TNTP"
            )
        replacing = ", in place of the network's own" if traffic else ""
        notes.append(f"Demands are from {second.name}, read as {other.title}{replacing}.")
        traffic = other.traffic(second, hints)
    return build_flow(topology, traffic, rules, notes)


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
