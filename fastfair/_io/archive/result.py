"""A saved `Result`: its problem, its fields and its proof."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from fastfair._io.archive.container import (
    BOOLS,
    FLOATS,
    INTS,
    LONGS,
    Reader,
    Writer,
    decode_labels,
    decode_numbers,
    encode_label,
    encode_numbers,
    expect,
    field,
    new_archive,
)
from fastfair._io.archive.problem import read_problem, write_problem
from fastfair._io.files import FilePath
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._results.curve import Curve
from fastfair._results.history import SolveState
from fastfair._results.result import PriorityClass, Profile, Solution
from fastfair._results.witnesses import (
    INNER_PROOFS,
    Allocation,
    Amounts,
    Certificate,
    Cuts,
    Prices,
    Routing,
)

_WORDS = ("status", "objective", "method")
_ALPHAS = "alpha alpha_lower"
_NUMBERS, _CLASS_NUMBERS = f"gap eps seconds {_ALPHAS}", f"{_ALPHAS} gap forgone"


def save(result: Solution, path: FilePath) -> None:
    with new_archive(path, "result") as (writer, manifest):
        manifest["problem"] = write_problem(writer, result.problem)
        manifest["result"] = _write_result(writer, result)
        manifest["proof"] = _write_proof(writer, result._certificate)


def _write_result(writer: Writer, result: Solution) -> dict[str, Any]:
    for name in ("x", "loads", "prices"):
        writer.put(name, getattr(result, name), FLOATS)
    writer.put("unreachable", result.unreachable, LONGS)
    if result.profile is not None:
        for side, curve in (("lower", result.profile._lower), ("upper", result.profile._upper)):
            writer.put_each(f"profile/{side}", curve, FLOATS, "t v")
    # None becomes NaN.
    writer.put("history", np.array(list(map(dataclasses.astuple, result.history)), float), FLOATS)
    entry: dict[str, Any] = {name: getattr(result, name) for name in _WORDS}
    entry |= encode_numbers(result, _NUMBERS)
    if result.classes:
        numbered = enumerate(result.classes)
        entry["classes"] = [_write_class(writer, f"classes/{k}", each) for k, each in numbered]
    keys = None if result._keys is None else [encode_label(key, "key") for key in result._keys]
    return entry | {"rounds": int(result.rounds), "keys": keys, "balanced": result._is_balanced}


def read_result(reader: Reader, manifest: Any) -> Solution:
    problem = read_problem(reader, field(manifest, "problem", dict))
    entry = field(manifest, "result", dict)
    scalars = {name: field(entry, name, str) for name in _WORDS}
    scalars |= decode_numbers(entry, _NUMBERS, may_be_none=_ALPHAS)
    keys = field(entry, "keys", list | None)
    expect(keys is None or len(keys) == problem.n_users, "the keys do not match the users")
    profile = None
    if reader.has("profile/lower/t"):
        lower, upper = (_read_curve(reader, f"profile/{side}") for side in ("lower", "upper"))
        profile = Profile(lower, upper, problem.n_users)
    problem._keys = None if keys is None else decode_labels(keys)
    sides = [getattr(problem, name) for name in ("capacity", "b", "b_eq") if hasattr(problem, name)]
    n_rows = sum(map(len, sides)) if sides else problem.n_users
    return Solution(
        problem=problem,
        x=reader.get("x", FLOATS, problem.n_users),
        profile=profile,
        loads=reader.get("loads", FLOATS, n_rows),
        prices=reader.get("prices", FLOATS, n_rows),
        unreachable=reader.positions("unreachable", problem.n_users, dtype=LONGS),
        history=_read_history(reader),
        classes=tuple(
            _read_class(reader, f"classes/{k}", each, problem.n_users)
            for k, each in enumerate(field({"classes": []} | entry, "classes", list))
        ),
        rounds=field(entry, "rounds", int),
        _certificate=_read_proof(reader, field(manifest, "proof", dict), problem),
        _keys=problem._keys,
        _is_balanced=field({"balanced": False} | entry, "balanced", bool),
        **scalars,
    )


def _read_history(reader: Reader) -> tuple[SolveState, ...]:
    table = reader.get("history", FLOATS) if reader.has("history") else np.zeros(0)
    return tuple(
        SolveState(seconds, int(rounds), gap, *(None if np.isnan(a) else a for a in alphas))
        for seconds, rounds, gap, *alphas in table.reshape(-1, 5).tolist()
    )


def _read_curve(reader: Reader, name: str) -> Curve:
    t = reader.get(f"{name}/t", FLOATS)
    expect(len(t), f"{name} is empty")
    return Curve(t, reader.get(f"{name}/v", FLOATS, len(t)))


def _write_class(writer: Writer, name: str, each: PriorityClass) -> dict[str, Any]:
    writer.put_each(name, each, LONGS, "users starved")
    return {"priority": int(each.priority), **encode_numbers(each, _CLASS_NUMBERS)}


def _read_class(reader: Reader, name: str, entry: Any, n_users: int) -> PriorityClass:
    parts: dict[str, Any] = {"priority": field(entry, "priority", int)}
    for part in ("users", "starved"):
        parts[part] = reader.positions(f"{name}/{part}", n_users, dtype=LONGS)
    return PriorityClass(**parts, **decode_numbers(entry, _CLASS_NUMBERS, may_be_none=_ALPHAS))


def _write_proof(writer: Writer, proof: Certificate, folder: str = "proof") -> dict[str, Any]:
    _write_allocation(writer, f"{folder}/allocation", proof.allocation)
    for index, rival in enumerate(proof.support):
        _write_allocation(writer, f"{folder}/rivals/{index}", rival)
    floor = () if proof.lower_bound_prices is None else (proof.lower_bound_prices,)
    entry: dict[str, Any] = {"rivals": len(proof.support)}
    groups = {"bounds": proof.bounds, "floor": floor, "objective": proof.objective}
    for name, group in (
        groups | ({"starving": (proof.starving,)} if proof.starving else {})
    ).items():
        entry[name] = [encode_numbers(prices, "level") for prices in group]
        for index, prices in enumerate(group):
            writer.put_each(f"{folder}/{name}/{index}", prices, FLOATS, "row user")
    for name, values in (proof.cuts._asdict() if proof.cuts else {}).items():
        writer.put(f"{folder}/cuts/{name}", values, FLOATS if name == "price" else LONGS)
    writer.put_each(folder, proof, FLOATS, "floors")
    for name in INNER_PROOFS:
        if (inner := getattr(proof, name)) is not None:
            entry[name] = _write_proof(writer, inner, f"{folder}/{name}")
    if proof.higher:
        entry["higher"] = [
            _write_proof(writer, each, f"{folder}/higher/{k}")
            for k, each in enumerate(proof.higher)
        ]
    return entry


def _read_proof(reader: Reader, entry: Any, problem: Problem, folder: str = "proof") -> Certificate:
    def read_prices(name: str, record: Any) -> Prices:
        row, user = reader.get(f"{name}/row", FLOATS), reader.optional(f"{name}/user", FLOATS)
        return Prices(row, user, **decode_numbers(record, "level"))

    expect(isinstance(entry, dict), "a proof is malformed")
    entry = {"starving": [], "higher": []} | entry
    bounds, floor, objective, starving = (
        tuple(
            read_prices(f"{folder}/{name}/{k}", r) for k, r in enumerate(field(entry, name, list))
        )
        for name in ("bounds", "floor", "objective", "starving")
    )
    rivals = tuple(
        _read_allocation(reader, f"{folder}/rivals/{index}", problem)
        for index in range(field(entry, "rivals", int))
    )
    higher = tuple(
        _read_proof(reader, each, problem, f"{folder}/higher/{k}")
        for k, each in enumerate(field(entry, "higher", list) if folder == "proof" else ())
    )
    allocation = _read_allocation(reader, f"{folder}/allocation", problem)
    lower, starved = (group[0] if group else None for group in (floor, starving))
    cuts, floors = None, reader.optional(f"{folder}/floors", FLOATS, problem.n_users)
    if reader.has(f"{folder}/cuts/start"):
        start, link = (reader.get(f"{folder}/cuts/{name}", LONGS) for name in ("start", "link"))
        cuts = Cuts(start, link, reader.get(f"{folder}/cuts/price", FLOATS, len(link)))
    inner = (
        _read_proof(reader, entry[name], problem, f"{folder}/{name}") if name in entry else None
        for name in INNER_PROOFS
    )
    return Certificate(
        allocation, bounds, rivals, lower, objective, starved, higher, cuts, floors, *inner
    )


def _write_allocation(writer: Writer, name: str, allocation: Allocation) -> None:
    if isinstance(allocation, Amounts):
        writer.put(f"{name}/index", allocation.index, LONGS)
        writer.put(f"{name}/value", allocation.value, FLOATS)
        return
    writer.put_each(name, allocation, INTS, "parent node user end")
    writer.put(f"{name}/rate", allocation.rate, FLOATS)
    writer.put_each(name, allocation, BOOLS, "backward")


def _read_allocation(reader: Reader, name: str, problem: Problem) -> Allocation:
    if not isinstance(problem, Flow):
        index = reader.positions(f"{name}/index", problem.n_variables, dtype=LONGS)
        return Amounts(index, reader.get(f"{name}/value", FLOATS, len(index)))
    node = reader.positions(f"{name}/node", problem.n_nodes)
    parent = reader.get(f"{name}/parent", INTS, len(node))
    expect(((parent >= -1) & (parent < np.arange(len(node)))).all(), f"{name} has a cycle")
    rate = reader.get(f"{name}/rate", FLOATS)
    user = reader.positions(f"{name}/user", problem.n_users, len(rate))
    end = reader.positions(f"{name}/end", len(node), len(rate))
    backward = reader.optional(f"{name}/backward", BOOLS, len(rate))
    return Routing(parent, node, user, end, rate, backward)
