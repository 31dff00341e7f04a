"""A result as plain Python values, and as strict JSON."""

from __future__ import annotations

import dataclasses
import json
import math
from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._io.files import FilePath, whole_file
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._problems.policy import GROUP_FIELDS, SharingProblem
from fastfair._results.result import Solution

_FIELDS = (
    "status objective method eps alpha alpha_lower gap rounds seconds x loads prices unreachable"
)


def to_dict(result: Solution, paths: bool) -> dict[str, Any]:
    checks.flag(paths, "paths")
    content: dict[str, Any] = plain({name: getattr(result, name) for name in _FIELDS.split()})
    content["profile"] = result.profile and {
        name: plain(getattr(result.profile, name)) for name in ("t", "lower", "upper")
    }
    if isinstance(result.problem, Assignment):
        entries = result.z.tocoo()
        content["z"] = plain({"job": entries.row, "machine": entries.col, "fraction": entries.data})
    elif result.z is not None:
        content["z"] = plain(result.z)
    if result.classes:
        content["classes"] = [plain(vars(each)) for each in result.classes]
    content["problem"] = _describe(result.problem)
    if result._keys is not None:
        content["problem"]["keys"] = plain(result._keys)
    if paths and isinstance(result.problem, Flow):
        name = {node: plain(node) for node in result.problem.nodes}
        content["paths"] = [
            [[[name[node] for node in path], rate] for path, rate in result._paths_of(user)]
            for user in range(len(result.x))
        ]
    return content


def write_json(content: Any, path: FilePath) -> None:
    with whole_file(path) as file:
        file.write(json_text(content) + "\n")


def json_text(content: Any) -> str:
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def fields_text(answer: Any, omit: str | None = None) -> str:
    """A dataclass as a JSON object."""
    names = (field.name for field in dataclasses.fields(answer) if field.name != omit)
    return json_text(plain({name: getattr(answer, name) for name in names}))


def plain(value: Any) -> Any:
    """A value that JSON can hold. It has no infinity, so that becomes None.

    But an α of None was not proven, so an infinite one becomes text.
    """
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            value = np.where(np.isfinite(value), value.astype(object), np.array(None))
        return value.tolist()
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {
            key: "Infinity" if key in ("alpha", "alpha_lower") and item == math.inf else plain(item)
            for key, item in value.items()
        }
    return value if value is None or isinstance(value, int | str) else str(value)


def _describe(problem: Problem) -> dict[str, Any]:
    """What gives the result's arrays their meaning."""
    content: dict[str, Any] = {"kind": type(problem).__name__, "notes": list(problem.notes)}
    content |= {"unit": problem._unit[1]} if problem._unit else {}
    users = {"user": problem._labels} if problem._labels else {}
    if labels := {**users, **problem._matrix_labels}:
        content["labels"] = plain(labels)
    if isinstance(problem, Flow):
        names = plain(problem.nodes)
        for key, first, second in (
            ("commodities", problem.source, problem.target),
            ("links", problem.tail, problem.head),
        ):
            pairs = zip(first.tolist(), second.tolist(), strict=True)
            content[key] = [[names[u], names[v]] for u, v in pairs]
    for name in ("capacity", "b", "demand", "weight", "background", "minimum", "priority"):
        if isinstance(values := getattr(problem, name, None), np.ndarray):
            content[name] = plain(values)
    if isinstance(problem, SharingProblem) and problem.group is not None:
        content["group"] = plain(problem.group)
        for name in GROUP_FIELDS:
            content[name] = plain(list((getattr(problem, name) or {}).items()))
    return content
