"""Write the sample networks in this folder from the topohub package: python data/export.py."""

import csv
import json
import random
import sys
from pathlib import Path

import networkx as nx
import topohub

SPEEDS = (10, 40, 100)  # Gbit/s
ZOO = "Internet Topology Zoo (CC BY 4.0), through TopoHub. The capacities are made up."


def network(key: str, speeds: tuple[int, ...]) -> nx.Graph:
    """A topology with named, placed nodes, and capacities drawn from the given speeds."""
    content = topohub.get(key)
    names = {node["id"]: node["name"] for node in content["nodes"]}
    if len(set(names.values())) < len(names):
        raise ValueError(f"{key} repeats a node's name")
    axes = ("Longitude", "Latitude") if key.startswith("topozoo") else ("x", "y")
    graph, draw = nx.Graph(), random.Random(0)
    for node in content["nodes"]:
        graph.add_node(node["name"], **dict(zip(axes, map(float, node["pos"]), strict=True)))
    for edge in content["edges"]:
        graph.add_edge(names[edge["source"]], names[edge["target"]], capacity=draw.choice(speeds))
    return graph


def gravity_demands(graph: nx.Graph, total: float) -> list[tuple[str, str, float]]:
    """Demands in proportion to the product of two random sizes, one for each end."""
    draw = random.Random(0)
    size = {node: draw.choice((1, 2, 4)) for node in graph}
    pairs = [(u, v) for u in graph for v in graph if u != v]
    scale = total / sum(size[u] * size[v] for u, v in pairs)
    return [(u, v, round(size[u] * size[v] * scale, 2)) for u, v in pairs]


def write_csv(path: Path, header: tuple[str, ...], rows: list[tuple[object, ...]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def export_workloads(folder: Path, cities: list[str]) -> None:
    """Small made-up inputs for the commands simulate, schedule and locate."""
    draw = random.Random(0)
    trace = [(*draw.sample(cities, 2), 2 * k, draw.choice((20, 50, 200))) for k in range(20)]
    write_csv(folder / "abilene-trace.csv", ("source", "target", "start", "size"), trace)
    jobs = [(f"job {k + 1}", draw.randint(1, 60), draw.choice((1, 2, 8))) for k in range(12)]
    write_csv(folder / "jobs.csv", ("name", "size", "cores"), jobs)
    distances = [(f"client {k + 1}", *draw.choices(range(1, 40), k=4)) for k in range(8)]
    write_csv(folder / "distances.csv", ("client", "North", "East", "South", "West"), distances)


def export(folder: Path) -> None:
    abilene = network("topozoo/Abilene", (10,))
    links = list(abilene.edges(data="capacity"))
    write_csv(folder / "abilene.csv", ("source", "target", "capacity"), links)
    demands = gravity_demands(abilene, total=150)
    write_csv(folder / "abilene-demands.csv", ("source", "target", "demand"), demands)
    export_workloads(folder, list(abilene))

    geant = network("topozoo/Geant2012", SPEEDS)
    geant.graph["Source"] = ZOO
    nx.write_gml(geant, folder / "geant.gml")

    tata = network("topozoo/TataNld", SPEEDS)
    tata.graph["Source"] = ZOO
    nx.write_graphml_xml(tata, folder / "tata.graphml")

    gabriel = network("gabriel/500/0", SPEEDS)
    gabriel.graph["Source"] = "A synthetic graph from TopoHub (MIT). The capacities are made up."
    content = nx.node_link_data(gabriel, edges="edges")
    (folder / "gabriel500.json").write_text(json.dumps(content, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    export(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
