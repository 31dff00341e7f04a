"""Saved schedules, placements and designs.

Arrays are members named ``problem/…``, ``answer/…`` and ``proof/…``, and tables are stored row by
row. The manifest holds the other values under the same three names, and floats as text.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._io.archive.container import (
    FLOATS,
    INTS,
    LONGS,
    Reader,
    Writer,
    decode_labels,
    encode_label,
    expect,
    field,
    new_archive,
)
from fastfair._io.archive.graphs import decode_graph, decode_label, encode_graph
from fastfair._io.archive.problem import read_problem, write_problem
from fastfair._io.files import FilePath
from fastfair._problems.assignment import Assignment
from fastfair._results.discrete import schedules, sites
from fastfair._results.discrete.designs import Design, DesignCertificate

Manifest = dict[str, Any]

_SCHEDULE_FIGURES = ("alpha", "alpha_lower")
_RANDOM_FIGURES = ("alpha", "expected", "factor", "lower_bound")


def save(answer: Any, path: FilePath) -> None:
    answer._proof()
    kind, write = next((kind, write) for cls, kind, write in _WRITERS if isinstance(answer, cls))
    with new_archive(path, kind) as (writer, manifest):
        manifest.update(write(writer, answer))


def _write_jobs(writer: Writer, answer: schedules.Schedule | schedules.Placement) -> Manifest:
    proof = answer._proof()
    writer.put("answer/machine", answer.machine, INTS)
    writer.put("answer/loads", answer.loads, FLOATS)
    names = _SCHEDULE_FIGURES if isinstance(answer, schedules.Schedule) else _RANDOM_FIGURES
    figures = {name: _text(getattr(answer, name)) for name in names}
    if isinstance(proof, schedules.AssignmentCertificate):
        writer.put("proof/prices", proof.prices, FLOATS)
        problem = write_problem(writer, proof.assignment)
        return {"problem": problem, "answer": figures, "proof": {"prices": len(proof.prices)}}
    writer.put("problem/sizes", proof.sizes, FLOATS)
    if proof.eligible is not None:
        writer.put("problem/eligible/indptr", proof.eligible.indptr, LONGS)
        writer.put("problem/eligible/indices", proof.eligible.indices, INTS)
        writer.put("proof/ranking", proof.ranking, LONGS)
    writer.put("proof/alternatives", proof.alternatives, INTS)
    return {
        "problem": {"machines": proof.machines, "cost": proof.cost, "q": _text(proof.q)},
        "answer": figures,
        "proof": {"slack": _text(proof.slack), "alternatives": len(proof.alternatives)},
    }


def _read_unrelated(reader: Reader, manifest: Manifest) -> schedules.Schedule:
    entry, answer, proof = _sections(manifest)
    problem = read_problem(reader, entry)
    expect(isinstance(problem, Assignment), "the problem of its schedule is no assignment")
    assert isinstance(problem, Assignment)
    jobs, machines = problem.times.shape
    prices = _table(reader, "proof/prices", field(proof, "prices", int), machines)
    return schedules.Schedule(
        machine=reader.positions("answer/machine", machines, jobs),
        loads=reader.get("answer/loads", FLOATS, machines),
        **{name: _number(answer, name) for name in _SCHEDULE_FIGURES},
        _certificate=schedules.AssignmentCertificate(problem, prices),
    )


def _read_jobs(reader: Reader, manifest: Manifest) -> schedules.Schedule | schedules.Placement:
    problem, answer, proof = _sections(manifest)
    if "kind" in problem:
        return _read_unrelated(reader, manifest)
    sizes, machines = reader.get("problem/sizes", FLOATS), field(problem, "machines", int)
    expect(machines > 0, "there is no machine")
    loads = reader.get("answer/loads", FLOATS, machines)
    eligible = ranking = None
    if reader.has("problem/eligible/indptr"):
        indices = reader.positions("problem/eligible/indices", machines)
        starts = reader.get("problem/eligible/indptr", LONGS, len(sizes) + 1)
        whole = starts[0] == 0 and starts[-1] == len(indices) and (starts[1:] > starts[:-1]).all()
        expect(whole, "problem/eligible/indptr is out of order")
        marks = np.ones(len(indices), np.bool_)
        eligible = sp.csr_array((marks, indices, starts), shape=(len(sizes), machines))
        ranking = reader.positions("proof/ranking", machines, machines, LONGS)
    others = field(proof, "alternatives", int)
    expect(len(sizes) or not others, "there are other schedules, but no jobs")
    certificate = schedules.JobCertificate(
        sizes=sizes,
        machines=machines,
        eligible=eligible,
        ranking=ranking,
        alternatives=_table(reader, "proof/alternatives", others, len(sizes), INTS),
        slack=_number(proof, "slack"),
        cost=field(problem, "cost", str | None),
        q=_optional_number(problem, "q"),
    )
    known = manifest["kind"] == "schedule"
    return (schedules.Schedule if known else schedules.Placement)(
        machine=reader.positions("answer/machine", machines, len(sizes)),
        loads=loads,
        **{
            name: _number(answer, name)
            for name in (_SCHEDULE_FIGURES if known else _RANDOM_FIGURES)
        },
        _certificate=certificate,
    )


def _write_sites(writer: Writer, answer: sites.Placement) -> Manifest:
    proof = answer._proof()
    _put(writer, "problem", proof, FLOATS, "distances", "cost")
    _put(writer, "problem", proof, LONGS, "capacity")
    _put(writer, "answer", answer, LONGS, "open", "copies", "site")
    _put(writer, "answer", answer, FLOATS, "distance", "bound")
    _put(writer, "proof", proof, LONGS, "suffixes")
    _put(writer, "proof", proof, FLOATS, "thresholds", "threshold_prices")
    _put(writer, "proof", proof, FLOATS, "suffix_weights", "suffix_prices")
    return {
        "problem": {"budget": _text(proof.budget), "may_overspend": proof.may_overspend},
        "answer": {name: _text(getattr(answer, name)) for name in ("cost", "budget", "alpha")},
        "proof": {},
    }


def _read_sites(reader: Reader, manifest: Manifest) -> sites.Placement:
    problem, answer, _ = _sections(manifest)
    cost = reader.get("problem/cost", FLOATS)
    site = reader.positions("answer/site", len(cost), dtype=LONGS)
    expect(clients := len(site), "there is no client")
    opened = reader.positions("answer/open", len(cost), dtype=LONGS)
    thresholds = reader.get("proof/thresholds", FLOATS)
    suffixes = reader.get("proof/suffixes", LONGS)
    certificate = sites.SiteCertificate(
        distances=_table(reader, "problem/distances", clients, len(cost)),
        cost=cost,
        budget=_number(problem, "budget"),
        capacity=reader.get("problem/capacity", LONGS, len(cost)),
        may_overspend=field(problem, "may_overspend", bool),
        thresholds=thresholds,
        threshold_prices=_table(reader, "proof/threshold_prices", len(thresholds), clients),
        suffixes=suffixes,
        suffix_weights=_table(reader, "proof/suffix_weights", len(suffixes), clients),
        suffix_prices=_table(reader, "proof/suffix_prices", len(suffixes), clients),
    )
    return sites.Placement(
        open=opened,
        copies=reader.get("answer/copies", LONGS, len(opened)),
        site=site,
        distance=reader.get("answer/distance", FLOATS, clients),
        bound=reader.get("answer/bound", FLOATS, clients),
        **{name: _number(answer, name) for name in ("cost", "budget", "alpha")},
        _certificate=certificate,
    )


def _write_design(writer: Writer, answer: Design) -> Manifest:
    proof = answer._proof()
    place = {node: k for k, node in enumerate(proof.nodes)}
    writer.put("problem/ends", [place[node] for edge in proof.edges for node in edge[:2]], INTS)
    writer.put("problem/sinks", [place[node] for node in proof.sinks], INTS)
    writer.put("problem/sources", [place[node] for node in proof.sources], INTS)
    _put(writer, "problem", proof, FLOATS, "cost", "length")
    _put(writer, "answer", answer, FLOATS, "distance", "bound")
    _put(writer, "proof", proof, LONGS, "suffixes")
    _put(writer, "proof", proof, FLOATS, "suffix_weights", "potentials")
    figures = {name: _text(getattr(answer, name)) for name in ("cost", "budget", "alpha")}
    return {
        "problem": {
            "nodes": [encode_label(node, "node") for node in proof.nodes],
            "keys": [encode_label(key, "edge key") for edge in proof.edges for key in edge[2:]],
            "cost_attribute": proof.cost_attribute,
            "length_attribute": proof.length_attribute,
            "budget": _text(proof.budget),
        },
        "answer": figures | {"tree": encode_graph(answer.tree)},
        "proof": {},
    }


def _read_design(reader: Reader, manifest: Manifest) -> Design:
    problem, answer, _ = _sections(manifest)
    nodes = list(decode_labels(field(problem, "nodes", list)))
    ends, sinks, sources = (
        [nodes[k] for k in reader.positions(f"problem/{name}", len(nodes)).tolist()]
        for name in ("ends", "sinks", "sources")
    )
    expect(sinks and sources, "there is no sink, or no source")
    cost, keys = reader.get("problem/cost", FLOATS), field(problem, "keys", list)
    expect(len(ends) == 2 * len(cost) and len(keys) in (0, len(cost)), "the edges do not match")
    columns = [ends[::2], ends[1::2], *([list(map(decode_label, keys))] if keys else [])]
    suffixes = reader.get("proof/suffixes", LONGS)
    pairs = len(set(sources) - set(sinks)) * (len(nodes) - len(set(sinks))) if len(suffixes) else 0
    certificate = DesignCertificate(
        nodes=nodes,
        edges=list(zip(*columns, strict=True)),
        cost=cost,
        length=reader.get("problem/length", FLOATS, len(cost)),
        cost_attribute=field(problem, "cost_attribute", str | None),
        length_attribute=field(problem, "length_attribute", str | None),
        sinks=sinks,
        sources=sources,
        budget=_optional_number(problem, "budget"),
        suffixes=suffixes,
        suffix_weights=_table(reader, "proof/suffix_weights", len(suffixes), len(sources)),
        potentials=_table(reader, "proof/potentials", len(suffixes), pairs),
    )
    return Design(
        tree=decode_graph(field(answer, "tree", dict)),
        distance=reader.get("answer/distance", FLOATS, len(sources)),
        cost=_number(answer, "cost"),
        budget=_optional_number(answer, "budget"),
        alpha=_number(answer, "alpha"),
        bound=reader.get("answer/bound", FLOATS, len(sources)),
        _certificate=certificate,
    )


def _put(writer: Writer, section: str, owner: Any, dtype: str, *names: str) -> None:
    for name in names:
        writer.put(f"{section}/{name}", getattr(owner, name), dtype)


def _table(reader: Reader, name: str, rows: int, columns: int, dtype: str = FLOATS) -> Any:
    return reader.get(name, dtype, rows * columns).reshape(rows, columns)


def _sections(manifest: Manifest) -> list[Manifest]:
    return [field(manifest, name, dict) for name in ("problem", "answer", "proof")]


def _text(value: float | None) -> str | None:
    """JSON has no infinity."""
    return None if value is None else repr(float(value))


def _number(section: Manifest, name: str) -> float:
    return float(field(section, name, str))


def _optional_number(section: Manifest, name: str) -> float | None:
    return None if field(section, name, str | None) is None else _number(section, name)


_WRITERS: list[tuple[type, str, Callable[[Writer, Any], Manifest]]] = [
    (schedules.Schedule, "schedule", _write_jobs),
    (schedules.Placement, "random loads", _write_jobs),
    (sites.Placement, "sites", _write_sites),
    (Design, "design", _write_design),
]
READERS: dict[str, Callable[[Reader, Manifest], Any]] = {
    "schedule": _read_jobs,
    "random loads": _read_jobs,
    "sites": _read_sites,
    "design": _read_design,
}
