"""Print a digest of the seeded answers of every engine, one line for each.

A change that should alter no answer leaves this output as it was. The digits depend on the
processor and on numpy, so compare two runs on one machine.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

import fastfair as ff

Answers = Iterator[tuple[str, list[Any]]]

RULES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


def grid(side: int, rng: np.random.Generator) -> Any:
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    for *_, link in graph.edges(data=True):
        link.update(capacity=rng.choice([10.0, 40.0, 100.0]), cost=rng.uniform(1, 3), length=1.0)
    return graph


def matrix(rows: int, columns: int, rng: np.random.Generator) -> Any:
    """Sparse, but with an entry in every row and column."""
    entries = rng.uniform(0.1, 1, (rows, columns)) * (rng.random((rows, columns)) < 0.1)
    size = max(rows, columns)
    entries[np.arange(size) % rows, np.arange(size) % columns] = 1
    return sp.csr_array(entries)


def shared_problems(rng: np.random.Generator) -> dict[str, Any]:
    graph = grid(6, rng)
    pairs = [tuple(rng.choice(36, 2, replace=False).tolist()) for _ in range(150)]
    paths = [list(nx.all_shortest_paths(graph, *pair))[:4] for pair in pairs]
    demand, weight = rng.lognormal(1, 1, 150), rng.uniform(0.5, 2, 150)
    return {
        "all pairs": ff.Flow(graph),
        "demands": ff.Flow(graph, pairs, demand=demand, weight=weight, duplex=False),
        "paths": ff.Flow(graph, pairs, demand=demand, paths=paths),
        "one path": ff.Flow(graph, pairs, weight=weight, paths=[own[:1] for own in paths]),
        "packing": ff.Packing(matrix(40, 150, rng), rng.uniform(1, 5, 40), weight=weight),
    }


def figures(result: Any) -> list[Any]:
    return [result.x, result.gap, result.alpha or 0.0, result.rounds]


def sharing(rng: np.random.Generator) -> Answers:
    for name, problem in shared_problems(rng).items():
        for rule in RULES:
            yield f"{name}, {rule}", figures(ff.solve(problem, objective=rule))
        yield f"{name}, tight", figures(ff.solve(problem, 0.001, seed=1))
        yield f"{name}, profile", list(ff.profile(problem))
        audit = ff.audit(problem, ff.solve(problem, objective="concurrent").x)
        yield f"{name}, audit", [audit.alpha, audit.alpha_lower]
    yield "compare", [row["alpha"] for row in ff.compare(problem).rows]
    yield "large", figures(ff.solve(ff.Flow(grid(13, rng))))
    yield "exact", figures(ff.solve(ff.Flow(grid(3, rng)), method="exact"))


def warm_starts(rng: np.random.Generator) -> Answers:
    graph = grid(5, rng)
    for rule in RULES:
        net, seen = ff.Allocator(graph, objective=rule), []
        for key in range(60):
            net.add(key, *rng.choice(25, 2, replace=False).tolist(), demand=rng.choice([None, 3.0]))
            if key >= 40:
                net.remove(key - 40)
                net.set_capacity(0, 1, 10.0 * (key // 10))
                seen += figures(net.solve())
        yield f"allocator, {rule}", seen
    series = [ff.Flow(graph, demand=rng.uniform(1, 2, 600)) for _ in range(3)]
    yield "batch", [part for result in ff.solve_many(series) for part in figures(result)]


def balancing(rng: np.random.Generator) -> Answers:
    cover, need = matrix(80, 120, rng), rng.uniform(1, 2, 80)
    yield "covering", figures(ff.solve(ff.Covering(cover, need)))
    yield "covering, loads", figures(ff.solve(ff.Covering(cover, need, load=matrix(15, 120, rng))))
    yield "assignment", figures(ff.solve(ff.Assignment(rng.uniform(1, 9, (200, 12)))))


def discrete(rng: np.random.Generator) -> Answers:
    sizes = rng.integers(1, 30, 12).astype(float)
    for method in ("greedy", "lpt", "ptas", "exact"):
        plan = ff.schedule(sizes, 3, method=method)
        yield f"schedule, {method}", [plan.machine, plan.alpha, plan.alpha_lower]
    eligible = [rng.choice(4, 2, replace=False).tolist() for _ in sizes]
    plan = ff.schedule(sizes, 4, eligible=eligible)
    yield "schedule, eligible", [plan.machine, plan.alpha]
    yield "random loads", [ff.distributional.place(sizes, 3).expected]
    points = rng.random((40, 2))
    distances = np.linalg.norm(points[:, None] - points[:12], axis=2)
    for method in ("search", "rounding"):
        sites = ff.locate(distances, k=4, method=method)
        yield f"locate, {method}", [sites.site, sites.bound]
    sites = ff.locate(distances, k=5, capacity=10)
    yield "locate, capacities", [sites.site, sites.bound]
    graph = grid(4, rng)
    for method, budget in (("search", 20.0), ("rounding", 20.0), ("mmp", None)):
        design = ff.connect(graph, 0, [3, 9, 12, 15], budget=budget, method=method)
        yield f"connect, {method}", [design.distance, design.cost, design.bound]


if __name__ == "__main__":
    for family in (sharing, warm_starts, balancing, discrete):
        for label, parts in family(np.random.default_rng(0)):
            content = b"".join(np.asarray(part, np.float64).tobytes() for part in parts)
            print(hashlib.sha256(content).hexdigest()[:16], label)
