"""Whatever could change the numbers is used, or refused with the option that settles it."""

import json

import networkx as nx
import numpy as np
import pytest
from file_samples import arcs, users, write_files

import fastfair as ff
from fastfair._io.rates import read_rates
from fastfair._io.text.records import Hints

LINE = "source,target,capacity\na,b,10\nb,c,10\n"
GBPS = LINE.replace("capacity", "capacity (Gbps)")
GMNS = "link_id,from_node_id,to_node_id,{},lanes,capacity\n1,1,2,{},3,900\n"
AEQUILIBRAE = "link_id,a_node,b_node,direction,capacity_ab,capacity_ba,lanes_ab\n1,1,2,{},10,{},2\n"


@pytest.fixture
def read(tmp_path):
    return lambda *contents, **options: ff.read(*write_files(tmp_path, *contents), **options)


def column(heading, *cells):
    rows = (f"{k},{k + 1},{10 * k},{cell}\n" for k, cell in enumerate(cells, 1))
    return f"source,target,capacity,{heading}\n" + "".join(rows)


ONE_OF_EACH = {(1, 2): 10, (2, 3): 20, (3, 2): 20}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GMNS.format("directed", 1) + "2,2,1,1,2,900\n", {(1, 2): 2700, (2, 1): 1800}),
        (GMNS.format("directed", "FALSE"), {(1, 2): 2700, (2, 1): 2700}),
        (GMNS.format("dir_flag", 1), {(1, 2): 2700}),
        (GMNS.format("directed,dir_flag", "true,-1"), {(1, 2): 2700}),
        (AEQUILIBRAE.format(0, 2), {(1, 2): 10, (2, 1): 2}),
        (AEQUILIBRAE.format(1, ""), {(1, 2): 10}),
        (AEQUILIBRAE.format(-1, 2), {(2, 1): 2}),
        (column("Type", "Directed", "Undirected"), ONE_OF_EACH),
        (column("oneway", "yes", ""), ONE_OF_EACH),
        (column("Bidirectional", "no", "yes"), ONE_OF_EACH),
        (column("Direction", "one-way", "both"), ONE_OF_EACH),
        (column("reverse_cost", -1, 4), ONE_OF_EACH),
        (column("reverse_capacity", -1, 20), ONE_OF_EACH),
        ("u,v,capacity (A->B),capacity (B->A)\n1,2,10,2\n", {(1, 2): 10, (2, 1): 2}),
        (column("Type", "fibre"), {(1, 2): 10, (2, 1): 10}),
        (column("oneway", "False") + "2,1,7,False\n", {(1, 2): 10, (2, 1): 7}),
        (column("direction", "north") + "2,1,7,south\n", {(1, 2): 10, (2, 1): 7}),
        ("u,v,cap (Gbps),rev cap (Mbps)\n1,2,10,500\n", {(1, 2): 10, (2, 1): 0.5}),
        ("u,v,capacity per lane,lanes\n1,2,5,2\n", {(1, 2): 10, (2, 1): 10}),
        ("1 2 {'capacity': 10, 'reverse_capacity': np.float64(2.0)}\n", {(1, 2): 10, (2, 1): 2}),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 bw 3 oneway 1 ] ]",
            {(1, 2): 3},
        ),
    ],
)
def test_columns_that_change_a_link(read, text, expected):
    assert arcs(read(text)) == expected


def test_no_rate_against_a_one_way_link(read):
    text = "link_id,from_node_id,to_node_id,directed,lanes,capacity\n1,1,2,1,1,900\n2,2,3,1,1,900\n"
    with pytest.warns(ff.UnreachableWarning):
        assert ff.solve(read(text, "from,to\n3,1\n1,3\n")).x == pytest.approx([0, 900])


BOTH_WAYS = {(1, 2): 10, (2, 1): 10}


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (column("lanes", 2), "'lanes': None", {"columns": {"lanes": None}}, BOTH_WAYS),
        (
            column("lanes", 2),
            "'lanes': 'lanes'",
            {"columns": {"lanes": "lanes"}},
            {(1, 2): 20, (2, 1): 20},
        ),
        (column("direction", "NB"), "line 2: .*'NB'.*directed=", {"directed": True}, {(1, 2): 10}),
        (column("dir_flag", -1), "'-1'", {"columns": {"direction": "dir_flag"}}, {(2, 1): 10}),
        (column("duplex", "half"), "duplex=False", {"duplex": False}, {(1, 2): 10}),
        (
            column("upstream bw", 2),
            "way back",
            {"columns": {"reverse_capacity": "upstream bw"}},
            {(1, 2): 10, (2, 1): 2},
        ),
        ("u,v,speed,lanes\n1,2,10,1\n", "may be a speed", {"capacity": "speed"}, BOTH_WAYS),
        (
            "u,v,speed,unit\n1,2,50,km/h\n",
            "km/h is no unit of a capacity",
            {"columns": {"capacity": None}, "default_capacity": 10},
            BOTH_WAYS,
        ),
        (column("status", "down"), "'status': None", {"columns": {"status": None}}, BOTH_WAYS),
        (
            column("reverse_capacity", ""),
            "2 to 1.*default_cap",
            {"default_capacity": 10},
            BOTH_WAYS,
        ),
        ("u,v,speed (km/h)\n1,2,50\n", "no capacity", {"default_capacity": 10}, BOTH_WAYS),
        ("u,v,speed_mph\n1,2,50\n", "no capacity", {"default_capacity": 10}, BOTH_WAYS),
        ("u\tv\tcap\n1\t2\t10.000\n", "10.000.* ambiguous", {"decimal": "."}, BOTH_WAYS),
        (
            "u v cap\n1 2 10.000\n2 3 20\n",
            "ambiguous",
            {"decimal": ",", "directed": True},
            {(1, 2): 1e4, (2, 3): 20},
        ),
        (
            "Quelle;Ziel;Kapazität\n1;2;10\n",
            "'Quelle', 'Ziel', 'Kapazität'.*columns=",
            {"columns": {"source": "Quelle", "target": "ziel", "capacity": "Kapazität"}},
            BOTH_WAYS,
        ),
        (
            "1,2,7,10\n2,3,7,0\n",
            "columns=",
            {"columns": {"capacity": "column 4"}},
            BOTH_WAYS | {(2, 3): 0, (3, 2): 0},
        ),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(read, text, message, options, expected):
    with pytest.raises(ff.InputError, match=message):
        read(text)
    assert arcs(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("links", "demands", "expected"),
    [
        (LINE.replace("capacity", "capacity (Gb)"), "from,to,demand (Mb)\na,c,100", 0.1),
        (LINE.replace("capacity", "capacity (GB)"), "from,to,demand (MB)\na,c,100", 0.1),
        (LINE.replace("capacity", "cap (veh/h)"), "from,to,trips (veh/day)\na,c,48", 2),
        (LINE.replace("capacity", "cap (t)"), "from,to,demand (t)\na,c,3", 3),
        (LINE.replace("capacity", "cap (tonnes)"), "from,to,demand (kg)\na,c,3000", 3),
        (LINE.replace("capacity", "cap (installed)"), "from,to,demand (peak)\na,c,3", 3),
        (LINE, "from,to,trips (thousands)\na,c,3", 3000),
        (GBPS, "Mbps,a,c\na,0,100\nc,0,0", 0.1),
        (GBPS, "from/to (Mbit/s),b,c\na,0,100", 0.1),
        (GBPS, "from,to,demand (MiB/s)\na,c,100", 100 * 2**23 / 1e9),
        (GBPS, "from,to,demand (peak Mbps)\na,c,100", 0.1),
        (GBPS, "from,to,demand (GB/day)\na,c,10800", 1),
        (GBPS, "from,to,traffic_gb_per_hour\na,c,3600", 1),
        (GBPS, "from,to,DemandMbps\na,c,100", 0.1),
        (GBPS, "from,to,demand\n,,Mbit/s\na,c,100", 0.1),
        (GBPS, "from,to,demand\n[-],[-],[Mbps]\na,c,100", 0.1),
        (GBPS, "All values in Mbps\nfrom,to,demand\na,c,100", 0.1),
        (GBPS, "from,to,demand\n# Mbps\na,c,100", 0.1),
        (GBPS, "The 100 Mbps sites\nfrom,to,demand\na,c,3", 3),
        (GBPS, "from,to,demand\na,c,100\n\nUnit: Mbps", 0.1),
        (GBPS, json.dumps({"unit": "Mbps", "demands": {"a": {"c": 100.0}}}), 0.1),
        (
            "NODES 2\nlabel x y\na 0 0\nc 0 0\nEDGES 1\nlabel src dest bw\ne 0 1 1000000\n",
            "from,to,demand (Mbps)\na,c,100",
            100_000,
        ),
    ],
)
def test_demands_come_in_the_unit_of_the_capacities(read, links, demands, expected):
    assert users(read(links, demands)) == {("a", "c"): pytest.approx(expected, rel=1e-12)}


@pytest.mark.parametrize("unit", ["GB", "pps", "Erlang", "veh/h", "x100 Mbps"])
def test_units_that_do_not_convert(read, unit):
    demands = f"from,to,demand ({unit})\na,c,3"
    with pytest.raises(ff.InputError, match=rf"3 {unit}, but .* 10 Gbps.*'unit': None"):
        read(GBPS, demands)
    assert read(GBPS, demands, columns={"unit": None}).demand == [3]
    assert read(GBPS, demands, demands_as="weights").weight == [3]


def test_audited_rates_are_converted_too(read, tmp_path):
    flow = read(GBPS, "from,to\na,c")
    (tmp_path / "rates").write_text("from,to,rate (Mbps)\na,c,500")
    assert read_rates(tmp_path / "rates", flow, Hints(), []) == [0.5]


@pytest.mark.parametrize(
    ("cell", "value"), [("10Gb", 1e10), ("10 GiB/s", 10 * 2**33), ("1GiBps", 2**33)]
)
def test_rates_in_cells(read, cell, value):
    assert read(f"from,to,cap\na,b,{cell}\n").capacity[0] == value


@pytest.mark.parametrize(
    "text",
    [
        "Router A,Router B,Capacity\na,b,10\nb,c,5\n",
        "Source Device,Source Port,Destination Device,Speed\na,1,b,10\nb,2,c,5\n",
        "src_switch,dst_switch,bw\na,b,10\nb,c,5\n",
        '"from" "to" "cap"\n"1" "a" "b" 10\n"2" "b" "c" 5\n',
        '"from"\t"to"\t"cap"\n"1"\t"a"\t"b"\t10\n"7"\t"b"\t"c"\t5\n',
        "a b {'capacity': 10}\nb c {'capacity': 5, 'name': 'x y'}\n",
        "from,to,cap\na,b,10\nb,c,5\nSource: NOC inventory\n",
        "from,to,cap\na,b,10\nb,c,5\nTotal,,15\n\nAs of March\nAsk the NOC\n",
        "from,to,cap\na,b,10\nb,c,5\nTotal,-,15\n",
        " src | dst | cap\n-----+-----+----\n a   | b   |  10\n b   | c   |   5\n(2 rows)\n\n",
        "+---+---+---+\n| u | v | bw |\n+---+---+---+\n| a | b | 10 |\n| b | c | 5 |\n"
        "+---+---+---+\n2 rows in set (0.00 sec)\n",
        "|   | a | b | c |\n|---|---|---|---|\n| a | x | 10 | |\n| b | | x | 5 |\n| c | | | x |\n",
        "from,to,cap,note\na,b,10,see graph [fig 2]\nb,c,5,\n",
        "from\tto\tcap\tkm\na\tb\t10.000\t1.5\nb\tc\t5.000\t2\n",
        ",a,b,c\na,NA,10,\nb,NULL,–,5\nc,,,nan\n",
        ",b,c\na,10,\nb,,5\n",
        "a,b,c\n0,10,0\n0,0,5\n0,0,0\n",
        "a,0,10,0\nb,0,0,5\nc,0,0,0\n",
        "from,a,b,c,All\na,0,10,0,10\nb,0,0,5,5\nc,0,0,0,0\nAll,0,10,5,15\n",
    ],
)
def test_ordinary_tables(read, text):
    assert arcs(read(text, directed=True)) == {("a", "b"): 10, ("b", "c"): 5}


@pytest.mark.parametrize("mark", ["nan", "NaN", "NA", "NULL", "n/a", "#N/A", "-", "\\N"])
def test_a_missing_capacity_in_any_spelling(read, tmp_path, mark):
    graph = nx.Graph([(0, 1, {"capacity": "4"}), (1, 2, {"capacity": mark})])
    texts = ["\n".join(generate(graph)) for generate in (nx.generate_gml, nx.generate_graphml)]
    texts += json.dumps(nx.node_link_data(graph, edges="links")), f"u,v,cap\n0,1,4\n1,2,{mark}"
    for text in texts:
        assert read(text, default_capacity=2).capacity.tolist() == [4, 4, 2, 2]
        with pytest.raises(ff.InputError, match="1 of 2 links has no capacity"):
            read(text)


def test_a_list_that_begins_like_a_matrix(read):
    assert arcs(read("gw,1,10\n1,2,5\n", directed=True)) == {("gw", "1"): 10, ("1", "2"): 5}


def test_demand_columns(read):
    assert read(LINE, "source,target,peak\na,c,\na,b,3\nb,c,4\n").demand.tolist() == [np.inf, 3, 4]
    for header in ("o_zone_id,d_zone_id,volume", "O,D,Ton"):
        assert users(read(GMNS.format("directed", 1), f"{header}\n1,2,500\n")) == {(1, 2): 500}
    unknown = "source,target,Menge\na,c,\na,b,3\n"
    with pytest.raises(ff.InputError, match=r"'Menge' holds numbers.*columns="):
        read(LINE, unknown)
    assert read(LINE, unknown, columns={"demand": "Menge"}).demand.tolist() == [np.inf, 3]
    assert np.isinf(read(LINE, unknown, columns={"demand": None}).demand).all()


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ([LINE + "Total,all,20\n"], {}, "line 4: this row is the sum"),
        (["Router A,Router B\nRouter C,Router D\n"], {}, "a header or a pair"),
        ([",from,to\n0,a,b\n1,b,c\n"], {}, "2 of 2 links have no capacity"),
        (["0 5 2 1\n5 0 1 1\n2 1 0\n1 1 0 0\n"], {}, "line 3: found 3 fields"),
        ([LINE + "New York\n"], {}, "line 4: the target is empty"),
        ([",a,b,Alle\na,0,1,1\nb,2,0,2\n"], {}, "'Alle' is the sum of the others"),
        (["0,1,2,3\n1,0,5,5\n2,5,0,5\n3,5,5,0\n"], {}, "node ids or amounts"),
        (["left,right,size\n1,2,5\n2,3,5\n3,1,5\n"], {}, "'left', 'right', 'size'.*columns="),
        ([LINE, "from,to,demand\na,c,-\n"], {}, "none or no limit"),
        ([LINE, "from,to,demand,reverse_demand\na,c,1,2\n"], {}, "'reverse_demand': None"),
        ([LINE, "from,to,demand,bidirectional\na,c,1,yes\n"], {}, "'direction': None"),
        ([LINE], {"columns": {"source": "From where"}}, "no column 'From where' for the source"),
        ([LINE], {"columns": {"sauce": "source"}}, "must be one of 'source'"),
        ([LINE], {"columns": {"source": 0}}, "must be a heading"),
        ([LINE], {"columns": "source"}, "must be a mapping"),
        ([LINE], {"encoding": "klingon"}, "no encoding 'klingon'"),
        ([LINE], {"sheet": "Links"}, "no workbook"),
        ([LINE], {"line": 1}, "second file"),
    ],
)
def test_refusals(read, contents, options, message):
    with pytest.raises(ff.InputError, match=message):
        read(*contents, **options)


def test_each_file_may_have_its_own_headings(read):
    links, columns = "Von,Nach,cap\na,b,1\n", {"source": ["Von", "Ab"], "target": ["Nach", "An"]}
    assert users(read(links, "An,Ab\na,b\n", columns=columns)) == {("b", "a"): np.inf}
    assert read(links, "to,from\na,b\n", columns={"source": "Von", "target": "Nach"}).n_users == 1


def test_an_encoding_is_named_or_its_guess_is_noted(read):
    content = "source;target;capacity\nŁódź;Gdańsk;10\n".encode("cp1250")
    flow = read(content, "from,to\nGdańsk,Łódź", encoding=("cp1250", None))
    assert (flow.nodes, "guessed" in str(flow.notes)) == (("Łódź", "Gdańsk"), False)
    assert any("guessed" in note and "encoding=" in note for note in read(content).notes)


def network(*ids):
    links = [{"source": ids[0], "target": other, "capacity": 9} for other in ids[1:]]
    return json.dumps({"directed": True, "nodes": [{"id": k} for k in ids], "links": links})


def test_a_matrix_without_names_goes_by_id(read):
    matrix = "0 7 0\n0 0 0\n0 0 0\n"
    assert users(read(network(0, 2, 1), matrix)) == {(0, 1): 7}
    assert users(read(network("3", "1", "2"), matrix)) == {("1", "2"): 7}
    assert users(read(network("c", "a", "b"), matrix)) == {("c", "a"): 7}
    with pytest.raises(ff.InputError, match="out of order"):
        read(network(5, 90, 7), matrix)


def test_one_matrix_on_each_line(read):
    links, matrices = "from,to,cap\n0,1,9\n0,2,2\n", "0 7 0 0 0 0 0 0 0\n0 0 0 0 0 5 0 0 0\n"
    for text in (matrices, matrices * 4 + matrices[:18]):
        with pytest.raises(ff.InputError, match=r"each line is one matrix.*line="):
            read(links, text)
    assert [users(read(links, matrices, line=k)) for k in (1, 2)] == [{(0, 1): 7}, {(1, 2): 5}]
    assert users(read(links, matrices[:18])) == {(0, 1): 7}
    with pytest.raises(ff.InputError, match="line 3 is empty"):
        read(links, matrices, line=3)


def test_a_column_of_lengths_is_not_called_unused(tmp_path):
    (tmp_path / "links.csv").write_text("source,target,capacity,delay,owner\na,b,1,7,us\n")
    notes = ff.read(tmp_path / "links.csv", length="delay").notes
    assert [note.rpartition(": ")[2] for note in notes if "not used" in note] == ["'owner'."]
