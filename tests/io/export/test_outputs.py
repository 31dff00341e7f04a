import csv
import json
import os
import sys
import threading
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from solved_samples import LABELS, SOLVERS, odd_graph, solved

import fastfair as ff
from fastfair._io.files import whole_file
from fastfair._io.reading import Reading
from fastfair._io.tables.allocations import read_rates


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", SOLVERS)
def test_tables_hold_the_exact_numbers(tmp_path, name):
    result = solved(name)
    detail = "paths" if isinstance(result.problem, ff.Flow) else "variables"
    for table in ("rates", "loads", detail):
        result.to_csv(tmp_path / table, table)
        assert len(rows_of(tmp_path / table)) == len(result.to_frame(table))
    rates = [float(row.get("rate") or row["load"]) for row in rows_of(tmp_path / "rates")]
    assert rates == result.x.tolist() == result.to_frame().iloc[:, -1].tolist()
    assert [float(row["load"]) for row in rows_of(tmp_path / "loads")] == result.loads.tolist()


@pytest.mark.parametrize("name", SOLVERS)
def test_json_is_strict_and_keyed_by_field(tmp_path, name):
    result = solved(name)
    result.to_json(tmp_path / "out", paths=True)
    content = json.loads((tmp_path / "out").read_text(), parse_constant=pytest.fail)
    assert all(hasattr(result, key) for key in content)
    assert (content["x"], content["status"]) == (result.x.tolist(), result.status)


def test_paths_add_up_to_the_rates_and_the_loads():
    result = solved("flow")
    rates, loads = np.zeros(len(result.x)), Counter()
    for row in result.to_frame("paths").itertuples():
        rates[row.user] += row.rate
        loads.update(dict.fromkeys(pairwise(row.path), row.rate))
    assert rates == pytest.approx(result.x)
    for u, v, load in nx.DiGraph(result.to_networkx()).edges(data="load"):
        total = sum(data["load"] for data in result.to_networkx()[u][v].values())
        assert loads[u, v] == pytest.approx(total) and load <= total


def test_formulas_stay_text(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", " =d", "\t=e", "#f", "'g", "h\r=1", "$x$"]
    result = ff.solve(ff.Flow(nx.star_graph(names), capacity=1), 0.1)
    for table in ("rates", "loads", "paths"):
        result.to_csv(tmp_path / table, table)
        rows = rows_of(tmp_path / table)
        assert {row["source"] for row in rows} == {f"'{n}" for n in names[:8]} | set(names[8:])
        assert not any(cell.lstrip()[0] in "=+-@" for row in rows for cell in row.values())
    assert set(result.to_frame().source) == set(names)
    assert np.array_equal(read_rates(Reading(), tmp_path / "rates", result.problem), result.x)


@pytest.mark.parametrize("name", ["flow", "packing", "covering"])
def test_rates_are_read_back_from_every_output(tmp_path, name):
    result = solved(name)
    result.to_csv(tmp_path / "csv")
    result.to_json(tmp_path / "json")
    result.save(tmp_path / "saved")
    np.savetxt(tmp_path / "numbers", result.x)
    for path in tmp_path.iterdir():
        assert np.array_equal(read_rates(Reading(), path, result.problem), result.x)


def test_rates_are_matched_by_pair(tmp_path):
    flow = ff.Flow(nx.path_graph("abc"), [("a", "c"), ("a", "b"), ("a", "c")], capacity=1)
    path = tmp_path / "rates"
    path.write_text("To;From;Rate\nb;a;0,5\nc;a;1\n")
    reading = Reading()
    assert read_rates(reading, path, flow).tolist() == [1, 0.5, 0]
    assert "leaves out (1)" in reading.notes[0]
    for text, message in (
        ("source,target,rate\nb,a,1\n", "line 2: 'b' to 'a' is no user"),
        ("source,target,rate\na,b,1\na,b,1\n", "line 3: .* listed too often"),
        ("source,target,demand\na,b,1\n", "no column 'rate'"),
        ("1\n2\n", "2 rates, but there are 3 users"),
    ):
        path.write_text(text)
        with pytest.raises(ff.InputError, match=message):
            read_rates(Reading(), path, flow)


def test_loads_go_back_onto_the_callers_graph():
    graph = nx.MultiGraph([("a", "b", {"capacity": 1}), ("a", "b", {"capacity": 3, "kept": 1})])
    result = ff.solve(ff.Flow(graph, {("a", "b"): 2, ("b", "a"): 1}))
    edge = result.to_networkx(graph)["a"]["b"][1]
    assert (edge["load"], edge["utilisation"], edge["kept"]) == pytest.approx((1.5, 0.5, 1))
    assert edge["load_from"] == pytest.approx({"a": 1.5, "b": 0.75})
    assert "load" not in graph["a"]["b"][1]
    assert result.to_networkx(nx.Graph(graph))["a"]["b"]["load"] == pytest.approx(2)
    with pytest.raises(ff.InputError, match="that the problem does not"):
        result.to_networkx(nx.path_graph("abc"))


@pytest.mark.parametrize("name", ["flow", "shared"])
def test_every_link_is_on_the_graph_once(name):
    result = solved(name)
    own, given = result.to_networkx(), result.to_networkx(odd_graph())
    assert list(own) == LABELS
    assert own.size("load") == pytest.approx(result.loads.sum())
    loads = (data.get("load_from", {0: data["load"]}) for _, _, data in given.edges(data=True))
    assert sum(sum(both.values()) for both in loads) == pytest.approx(result.loads.sum())


def test_wrong_requests(tmp_path, monkeypatch):
    for call, message in (
        (lambda: solved("flow").to_csv(tmp_path / "x", "links"), "table must be one of"),
        (lambda: solved("flow").to_frame("variables"), "no variables"),
        (lambda: solved("packing").to_frame("paths"), "only a flow"),
        (lambda: solved("packing").to_networkx(), "only a flow"),
        (lambda: solved("flow").to_csv(tmp_path), "it is a folder"),
        (lambda: solved("flow").to_json(tmp_path / "a" / "b"), "there is no folder"),
    ):
        with pytest.raises(ff.InputError, match=message):
            call()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ff.MissingExtraError, match="pandas"):
        solved("flow").to_frame()


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "out") as file:
        file.write("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_modes_and_pipes_survive(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    solved("flow").to_csv(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=solved("flow").to_csv, args=[tmp_path / "pipe"], daemon=True)
    writer.start()
    assert (tmp_path / "pipe").read_bytes() == (tmp_path / "real").read_bytes()
    writer.join()


def test_json_tells_an_infinite_alpha_from_an_unproven_one():
    problem = ff.Packing([[1, 2]], [1])
    starving, unproven = (
        json.loads(json.dumps(ff.solve(problem, objective="throughput", alpha=alpha).to_dict()))
        for alpha in (True, False)
    )
    assert (starving["alpha"], unproven["alpha"]) == ("Infinity", None)
    assert float(starving["alpha"]) == np.inf and starving["problem"]["demand"] == [None, None]
