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
    decode_graph,
    decode_label,
    decode_labels,
    decode_numbers,
    encode_graph,
    encode_label,
    encode_numbers,
    expect,
    field,
    new_archive,
)
from fastfair._io.archive.problem import read_problem, write_problem
from fastfair._io.files import FilePath
from fastfair._problems.assignment import Assignment
from fastfair._results import discrete
from fastfair._results.discrete import BoughtTree, DesignCertificate

Manifest = dict[str, Any]

_SCHEDULE_FIGURES = "alpha alpha_lower"
_RANDOM_FIGURES = "alpha expected factor lower_bound"
_BUDGETED_FIGURES = "cost budget alpha"


def save(answer: Any, path: FilePath) -> None:
    answer._proof()
    kind, write = next((kind, write) for cls, kind, write in _WRITERS if isinstance(answer, cls))
    with new_archive(path, kind) as (writer, manifest):
        manifest.update(write(writer, answer))


def _write_jobs(writer: Writer, answer: discrete.JobSchedule | discrete.RandomJobs) -> Manifest:
    proof = answer._proof()
    writer.put("answer/machine", answer.machine, INTS)
    writer.put("answer/loads", answer.loads, FLOATS)
    names = _SCHEDULE_FIGURES if isinstance(answer, discrete.JobSchedule) else _RANDOM_FIGURES
    figures = encode_numbers(answer, names)
    if isinstance(proof, discrete.AssignmentCertificate):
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
        "problem": {"machines": proof.machines, "cost": proof.cost, **encode_numbers(proof, "q")},
        "answer": figures,
        "proof": {**encode_numbers(proof, "slack"), "alternatives": len(proof.alternatives)},
    }


def _read_unrelated(reader: Reader, manifest: Manifest) -> discrete.JobSchedule:
    entry, answer, proof = _sections(manifest)
    problem = read_problem(reader, entry)
    expect(isinstance(problem, Assignment), "the problem of its schedule is no assignment")
    assert isinstance(problem, Assignment)
    jobs, machines = problem.times.shape
    prices = reader.table("proof/prices", field(proof, "prices", int), machines)
    return discrete.JobSchedule(
        machine=reader.positions("answer/machine", machines, jobs),
        loads=reader.get("answer/loads", FLOATS, machines),
        **decode_numbers(answer, _SCHEDULE_FIGURES),
        _certificate=discrete.AssignmentCertificate(problem, prices),
    )


def _read_jobs(reader: Reader, manifest: Manifest) -> discrete.JobSchedule | discrete.RandomJobs:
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
    certificate = discrete.JobCertificate(
        sizes=sizes,
        machines=machines,
        eligible=eligible,
        ranking=ranking,
        alternatives=reader.table("proof/alternatives", others, len(sizes), INTS),
        **decode_numbers(proof, "slack"),
        cost=field(problem, "cost", str | None),
        **decode_numbers(problem, "q", may_be_none="q"),
    )
    known = manifest["kind"] == "schedule"
    return (discrete.JobSchedule if known else discrete.RandomJobs)(
        machine=reader.positions("answer/machine", machines, len(sizes)),
        loads=loads,
        **decode_numbers(answer, _SCHEDULE_FIGURES if known else _RANDOM_FIGURES),
        _certificate=certificate,
    )


def _write_sites(writer: Writer, answer: discrete.OpenSites) -> Manifest:
    proof = answer._proof()
    writer.put_each("problem", proof, FLOATS, "distances cost")
    writer.put_each("problem", proof, LONGS, "capacity")
    writer.put_each("answer", answer, LONGS, "open copies site")
    writer.put_each("answer", answer, FLOATS, "distance bound")
    writer.put_each("proof", proof, LONGS, "suffixes")
    writer.put_each("proof", proof, FLOATS, "thresholds threshold_prices")
    writer.put_each("proof", proof, FLOATS, "suffix_weights suffix_prices")
    return {
        "problem": {**encode_numbers(proof, "budget"), "may_overspend": proof.may_overspend},
        "answer": encode_numbers(answer, _BUDGETED_FIGURES),
        "proof": {},
    }


def _read_sites(reader: Reader, manifest: Manifest) -> discrete.OpenSites:
    problem, answer, _ = _sections(manifest)
    cost = reader.get("problem/cost", FLOATS)
    site = reader.positions("answer/site", len(cost), dtype=LONGS)
    expect(clients := len(site), "there is no client")
    opened = reader.positions("answer/open", len(cost), dtype=LONGS)
    thresholds = reader.get("proof/thresholds", FLOATS)
    suffixes = reader.get("proof/suffixes", LONGS)
    certificate = discrete.SiteCertificate(
        distances=reader.table("problem/distances", clients, len(cost)),
        cost=cost,
        **decode_numbers(problem, "budget"),
        capacity=reader.get("problem/capacity", LONGS, len(cost)),
        may_overspend=field(problem, "may_overspend", bool),
        thresholds=thresholds,
        threshold_prices=reader.table("proof/threshold_prices", len(thresholds), clients),
        suffixes=suffixes,
        suffix_weights=reader.table("proof/suffix_weights", len(suffixes), clients),
        suffix_prices=reader.table("proof/suffix_prices", len(suffixes), clients),
    )
    return discrete.OpenSites(
        open=opened,
        copies=reader.get("answer/copies", LONGS, len(opened)),
        site=site,
        distance=reader.get("answer/distance", FLOATS, clients),
        bound=reader.get("answer/bound", FLOATS, clients),
        **decode_numbers(answer, _BUDGETED_FIGURES),
        _certificate=certificate,
    )


def _write_design(writer: Writer, answer: BoughtTree) -> Manifest:
    proof = answer._proof()
    place = {node: k for k, node in enumerate(proof.nodes)}
    writer.put("problem/ends", [place[node] for edge in proof.edges for node in edge[:2]], INTS)
    writer.put("problem/sinks", [place[node] for node in proof.sinks], INTS)
    writer.put("problem/sources", [place[node] for node in proof.sources], INTS)
    writer.put_each("problem", proof, FLOATS, "cost length")
    writer.put_each("answer", answer, FLOATS, "distance bound")
    writer.put_each("proof", proof, LONGS, "suffixes")
    writer.put_each("proof", proof, FLOATS, "suffix_weights potentials")
    return {
        "problem": {
            "nodes": [encode_label(node, "node") for node in proof.nodes],
            "keys": [encode_label(key, "edge key") for edge in proof.edges for key in edge[2:]],
            "cost_attribute": proof.cost_attribute,
            "length_attribute": proof.length_attribute,
            **encode_numbers(proof, "budget"),
        },
        "answer": encode_numbers(answer, _BUDGETED_FIGURES) | {"tree": encode_graph(answer.tree)},
        "proof": {},
    }


def _read_design(reader: Reader, manifest: Manifest) -> BoughtTree:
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
        **decode_numbers(problem, "budget", may_be_none="budget"),
        suffixes=suffixes,
        suffix_weights=reader.table("proof/suffix_weights", len(suffixes), len(sources)),
        potentials=reader.table("proof/potentials", len(suffixes), pairs),
    )
    return BoughtTree(
        tree=decode_graph(field(answer, "tree", dict)),
        distance=reader.get("answer/distance", FLOATS, len(sources)),
        **decode_numbers(answer, _BUDGETED_FIGURES, may_be_none="budget"),
        bound=reader.get("answer/bound", FLOATS, len(sources)),
        _certificate=certificate,
    )


def _sections(manifest: Manifest) -> list[Manifest]:
    return [field(manifest, name, dict) for name in ("problem", "answer", "proof")]


_WRITERS: list[tuple[type, str, Callable[[Writer, Any], Manifest]]] = [
    (discrete.JobSchedule, "schedule", _write_jobs),
    (discrete.RandomJobs, "random loads", _write_jobs),
    (discrete.OpenSites, "sites", _write_sites),
    (BoughtTree, "design", _write_design),
]
READERS: dict[str, Callable[[Reader, Manifest], Any]] = {
    "schedule": _read_jobs,
    "random loads": _read_jobs,
    "sites": _read_sites,
    "design": _read_design,
}
