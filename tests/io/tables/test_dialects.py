"""A random problem, written in each dialect, is read back as the same problem."""

import csv
import io
import itertools
import json
import random

import networkx as nx
import pytest
from file_samples import arcs, users, workbook, write_files

import fastfair as ff
from fastfair._cli import main
from fastfair._io.reading import Reading
from fastfair._io.tables.discrete import read_distances, read_sizes

NAMES = ["Oslo", "New York", "Köln", "r-1", "sw 2", "St. John's", "A", "sum-reduce", "Wien, Süd"]
UNITS = {"Gbps": 1e9, "Mbit/s": 1e6, "MB/s": 8e6, "KiB/s": 8192, "GB/h": 8e9 / 3600}
SEEDS = range(12)


def text_of(rows, decimal="."):
    def cell(value):
        return f"{value:.4f}".replace(".", decimal) if isinstance(value, float) else str(value)

    return [[cell(value) for value in row] for row in rows]


def separated(separator, decimal=".", encoding="utf-8", above="", below="", **options):
    def write(rows):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, **options).writerows(text_of(rows, decimal))
        return (above + text.getvalue() + below).encode(encoding)

    return write


def psql(rows):
    header, *body = (" " + " | ".join(cell.ljust(9) for cell in row) for row in text_of(rows))
    rule = "+".join(["-" * 11] * len(rows[0]))
    return "\n".join([header, rule, *body, f"({len(body)} rows)", ""])


def markdown(rows):
    header, *body = (f"| {' | '.join(row)} |" for row in text_of(rows))
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def r_table(rows):
    def cell(value):
        return f'"{value}"' if isinstance(value, str) else str(value)

    return "\n".join(" ".join(map(cell, row)) for row in rows)


DIALECTS = {
    "csv": separated(","),
    "quoted": separated(",", quoting=csv.QUOTE_ALL),
    "continental": separated(";", ",", "utf-8-sig"),
    "tabs": separated("\t", ","),
    "report": separated(",", above="Report\n\n", below="\nSource: the inventory, 2024\n"),
    "psql": psql,
    "markdown": markdown,
    "R": r_table,
    "xlsx": lambda rows: workbook(Sheet=rows),
}


def amount(draw):
    return draw.randint(1, 40_000) / 8


def random_network(draw, nodes):
    """Links as (u, v, capacity, capacity back or 0), and demands by pair."""
    pairs = [*itertools.pairwise(nodes), (nodes[-1], nodes[0])]
    links = [(u, v, amount(draw), draw.choice([0, amount(draw)])) for u, v in pairs]
    wanted = draw.sample(list(itertools.permutations(nodes, 2)), len(nodes))
    return links, {pair: amount(draw) for pair in wanted}


def one_way(links):
    both = [((u, v), ahead) for u, v, ahead, _ in links] + [((v, u), b) for u, v, _, b in links]
    return {pair: capacity for pair, capacity in both if capacity}


def link_table(draw, links, unit):
    style = draw.randrange(4)
    if style == 0:
        return [["source", "target", f"capacity ({unit})", f"reverse_capacity ({unit})"], *links]
    if style == 1:
        header = ["a_node", "b_node", "directed", f"capacity_ab [{unit}]", "capacity_ba"]
        return [header, *([u, v, int(not b), a, b or "NULL"] for u, v, a, b in links)]
    listed = one_way(links).items()
    if style == 2:
        header = ["from_node_id", "to_node_id", "directed", "capacity", "unit"]
        return [header, *([u, v, "true", size, unit] for (u, v), size in listed)]
    header = ["Type", "Target", "Source", "Bandwidth"]
    return [header, *(["Directed", v, u, f"{size:.4f} {unit}"] for (u, v), size in listed)]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_links_and_demands(tmp_path, dialect):
    for seed in SEEDS:
        draw = random.Random(f"{dialect} {seed}")
        nodes = draw.sample(draw.choice([NAMES, range(1, 900)]), draw.randint(3, 8))
        links, demands = random_network(draw, nodes)
        first, second = draw.choices(list(UNITS), k=2)
        wanted = [["from", "to", f"demand ({second})"], *([*p, d] for p, d in demands.items())]
        if draw.random() < 0.5:
            across = draw.sample(nodes, len(nodes))
            rows = ([u, *(demands.get((u, v), 0) for v in across)] for u in nodes)
            wanted = [[second, *across], *rows]
        contents = map(DIALECTS[dialect], (link_table(draw, links, first), wanted))
        flow = ff.read(*write_files(tmp_path, *contents))
        found = arcs(flow)
        # Results are in the heading's unit, or else in bit/s.
        scale = found[links[0][:2]] / links[0][2]
        assert scale in (1, pytest.approx(UNITS[first]))
        assert found == pytest.approx({arc: size * scale for arc, size in one_way(links).items()})
        scale *= UNITS[second] / UNITS[first]
        assert users(flow) == pytest.approx({pair: size * scale for pair, size in demands.items()})


@pytest.mark.parametrize("dialect", DIALECTS)
def test_jobs_and_distances(tmp_path, dialect):
    def document(rows):
        return Reading().open(*write_files(tmp_path, DIALECTS[dialect](rows)))

    for seed in SEEDS:
        draw = random.Random(f"{dialect} {seed}")
        clients, sites = (draw.sample(NAMES, draw.randint(2, 6)) for _ in range(2))
        sizes = [amount(draw) for _ in clients]
        jobs = [["name", "size"], *zip(clients, sizes, strict=True)]
        jobs += [["Total", sum(sizes)]] * draw.randrange(2)
        assert read_sizes(document(jobs)).tolist() == sizes
        table = [[amount(draw) for _ in sites] for _ in clients]
        wide = [["", *sites], *([client, *row] for client, row in zip(clients, table, strict=True))]
        pairs = zip(itertools.product(clients, sites), itertools.chain(*table), strict=True)
        long = [["client", "site", "distance"], *([*pair, far] for pair, far in pairs)]
        for rows in (wide, long):
            distances, names = read_distances(document(rows), None)
            assert (distances.tolist(), names) == (table, sites)


def sndlib(nodes, links, demands, unit):
    sections = {
        "NODES": [f"{node} ( 0 0 ) () ()" for node in nodes],
        "LINKS": [f"L ( {u} {v} ) {size} 0 0 0 ( )" for (u, v), size in links.items()],
        "DEMANDS": [f"D ( {u} {v} ) {unit} {d / unit} UNLIMITED" for (u, v), d in demands.items()],
    }
    return ["".join("\n".join([f"{name} (", *lines, ")\n"]) for name, lines in sections.items())]


def tntp(nodes, links, demands, _):
    net = f"<NUMBER OF NODES> {len(nodes)}\n<NUMBER OF LINKS> {len(links)}\n<END OF METADATA>\n"
    trips = f"<NUMBER OF ZONES> {len(nodes)}\n<END OF METADATA>\n"
    return [
        net + "".join(f"{u} {v} {size} 1 1 ;\n" for (u, v), size in links.items()),
        trips + "".join(f"Origin {u}\n{v} : {size};\n" for (u, v), size in demands.items()),
    ]


def by_networkx(write):
    """With the demands as a matrix in the order of the ids, which the network does not keep."""

    def files(nodes, links, demands, _):
        graph = nx.DiGraph()
        graph.add_nodes_from(nodes)
        graph.add_edges_from((*arc, {"capacity": size}) for arc, size in links.items())
        rows = ([str(demands.get((u, v), 0)) for v in sorted(nodes)] for u in sorted(nodes))
        return [write(graph), "\n".join(map(" ".join, rows))]

    return files


FORMATS = {
    "sndlib": sndlib,
    "tntp": tntp,
    "json": by_networkx(lambda graph: json.dumps(nx.node_link_data(graph, edges="links"))),
    "graphml": by_networkx(lambda graph: "\n".join(nx.generate_graphml(graph))),
    "edgelist": by_networkx(lambda graph: "\n".join(nx.generate_edgelist(graph))),
}


@pytest.mark.parametrize("name", FORMATS)
def test_other_formats(tmp_path, name):
    def numbered(amounts):
        return {(int(u), int(v)): size for (u, v), size in amounts.items()}

    for seed in SEEDS:
        draw = random.Random(f"{name} {seed}")
        count = draw.randint(4, 8)
        nodes = draw.sample(range(1, 9000) if name == "tntp" else range(count), count)
        links, demands = random_network(draw, nodes)
        contents = FORMATS[name](nodes, one_way(links), demands, draw.choice([1, 4, 64]))
        flow = ff.read(*write_files(tmp_path, *contents), directed=True, decimal=".")
        assert (numbered(arcs(flow)), numbered(users(flow))) == (one_way(links), demands)


LONG = "client,site,distance\n1,101,500\n1,102,900\n2,101,800\n2,102,300\n3,101,700\n3,102,400\n"


def test_a_list_of_distances_is_never_taken_for_a_matrix(tmp_path, capsys):
    def locate(text, *options):
        (path := tmp_path / "distances.csv").write_text(text)
        return main(["locate", str(path), "--k", "1", *options]), "".join(capsys.readouterr())

    german = LONG.replace("client,site,distance", "Kunde,Lager,Weg")
    named = "--columns", "client=Kunde,site=Lager", "--columns", "distance=Weg"
    for status, out in (locate(LONG), locate(LONG, "--names", "both"), locate(german, *named)):
        assert (status, "total     1600" in out, "\n102 " in out) == (0, True, True)
    for text in (german, LONG.partition("\n")[2]):
        assert "--columns" in locate(text, "--names", "both")[1]
    assert "from the client '3' to the site '102'" in locate(LONG[:-10])[1]
    assert "defined twice" in locate(LONG + "1,101,5\n")[1]
    assert "total     3500" in locate(",a,b\na,x,3500\nb,9000,–\n")[1]
