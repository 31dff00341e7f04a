import gzip
import json

import file_samples as samples
import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from file_samples import numbers, write_files
from hypothesis import given
from hypothesis import strategies as st

import fastfair as ff


@pytest.fixture
def read(tmp_path):
    return lambda *contents, **options: ff.read(*write_files(tmp_path, *contents), **options)


def expected():
    arcs = [arc for u, v, size in samples.LINKS for arc in ((u, v, size), (v, u, size))]
    source, target, demand = zip(*samples.DEMANDS, strict=True)
    return ff.Flow.from_arrays(*zip(*arcs, strict=True), source, target, demand=demand)


RESAVINGS = {
    "as it is": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
}


@pytest.mark.parametrize("resave", RESAVINGS)
@pytest.mark.parametrize("name", samples.NETWORKS)
def test_every_format_gives_the_same_problem(read, name, resave):
    flow = read(*map(RESAVINGS[resave], samples.NETWORKS[name]))
    assert numbers(flow) == numbers(expected())
    assert flow.nodes == ((1, 2, 3) if name == "tntp" else ("a", "b", "c"))


def test_notes_state_the_conventions(read):
    notes = " ".join(read(samples.TNTP, samples.TNTP_TRIPS).notes)
    for words in ("TNTP", "directed", "third column", "1 demand of zero", "1 demand from a node"):
        assert words in notes
    assert "cut short" not in notes
    cut = samples.TNTP_TRIPS.partition("Origin 2")[0]
    assert "cut short" in " ".join(read(samples.TNTP, cut).notes)


def test_demands_as_weights(read):
    flow = read(samples.SNDLIB, demands_as="weights")
    assert (flow.weight.tolist(), flow.demand.tolist()) == ([3, 1.5], [np.inf, np.inf])
    flow = read(samples.SNDLIB, demands_as="both")
    assert (flow.weight.tolist(), flow.demand.tolist()) == ([3, 1.5], [3, 1.5])


def test_direction_options(read):
    assert read(samples.GML, directed=True).links == [("a", "b"), ("b", "c"), ("c", "a")]
    assert read(samples.GML.replace("graph [", "graph [ directed 1")).n_arcs == 3
    shared = read(samples.GML, duplex=False)
    assert shared.shared and len(shared.links) == 3
    mixed = samples.GRAPHML.replace('target="b"', 'target="b" directed="true"')
    assert read(mixed).links == [("a", "b"), ("b", "c"), ("c", "b"), ("c", "a"), ("a", "c")]


def test_a_link_listed_twice_in_gml_adds_up(read):
    edge = "edge [ source 0 target 1 capacity 5 ]"
    flow = read(f"graph [ node [ id 0 ] node [ id 1 ] {edge} {edge} ]", "from,to\n0,1")
    assert ff.solve(flow).x == pytest.approx([10])


def test_repeated_labels_stay_apart_and_demands_may_use_ids(read):
    flow = read(samples.GML.replace('"c"', '"a"'), "source,target\n7,-2\n")
    assert flow.commodities == [("a #7", "a #-2")]


def test_zoo_speeds_without_the_raw_value(read):
    speed = 'LinkSpeed "622" LinkSpeedUnits "M"'
    text = samples.GML.replace("capacity 10", speed).replace("capacity", "other")
    assert read(text, default_capacity="1G").capacity[::2].tolist() == [622e6, 1e9, 1e9]


def test_another_attribute_can_hold_the_capacity(read):
    text = samples.GML.replace("capacity", "weight")
    with pytest.raises(ff.InputError, match=r"3 of 3 links.*capacity=.*'weight'"):
        read(text)
    assert read(text, capacity="weight").capacity[::2].tolist() == [10, 2.5, 4]


def test_node_link_variants(read):
    content = json.loads(samples.NODE_LINK)
    content["edges"] = content.pop("links")
    assert numbers(read(json.dumps(content))) == numbers(expected())
    d3 = {
        "nodes": [{"name": "x"}, {"name": "y"}],
        "links": [{"source": 1, "target": 0, "bw": "1G"}],
    }
    flow = read(json.dumps(d3))
    assert (flow.links[0], flow.capacity[0]) == (("y", "x"), 1e9)
    grid = nx.node_link_data(nx.grid_2d_graph(2, 2), edges="links")
    assert read(json.dumps(grid), default_capacity=1).nodes == ((0, 0), (0, 1), (1, 0), (1, 1))


def test_xml_in_another_encoding(read):
    text = samples.SNDLIB_XML.replace("8859-1", "8859-2").replace('"a"', '"Łódź"')
    content = text.replace(">a<", ">Łódź<").encode("iso-8859-2")
    assert read(content, encoding="iso-8859-2").nodes[0] == "Łódź"


def test_xml_demands_in_unusual_forms(read):
    text = samples.SNDLIB_XML
    assert numbers(read(text.replace("<source>a", "<source>&#97;"))) == numbers(expected())
    hidden = text.replace("<demands>", "<!-- <demands>").replace("</demands>", "</demands> -->")
    assert read(hidden).n_users == 6


def test_units_are_reconciled(read):
    network = samples.SNDLIB.replace("origin =", "unit = MBITPERSEC\norigin =")
    network = network.replace(") 2.50", ") 0.00")
    flow = read(network, "source,target,demand (Gbps)\na,b,2", default_capacity="10G")
    assert (flow.capacity[2], flow.demand[0]) == (10_000, 2000)


def test_admissible_paths_bind_only_on_request(read):
    assert not len(read(samples.SNDLIB)._paths.user)
    result = ff.solve(read(samples.SNDLIB, use_paths=True))
    assert result.paths(0) == [(["a", "b", "c"], pytest.approx(2.5))]


names = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=5)


@given(
    labels=st.lists(names, min_size=2, max_size=5, unique=True),
    kind=st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]),
    data=st.data(),
)
def test_what_networkx_writes_is_read_back(tmp_path, labels, kind, data):
    graph = kind()
    graph.add_nodes_from(f"n{index} {label}" for index, label in enumerate(labels))
    nodes = st.sampled_from(list(graph))
    edges = data.draw(st.lists(st.tuples(nodes, nodes, st.floats(1e-9, 1e12)), min_size=1))
    graph.add_weighted_edges_from(edges, weight="capacity")
    nx.write_gml(graph, tmp_path / "gml")
    nx.write_graphml(graph, tmp_path / "graphml")
    (tmp_path / "json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")))
    for name in ("gml", "graphml", "json"):
        assert numbers(ff.read(tmp_path / name)) == numbers(ff.Flow(graph))


@given(seed=st.integers(0, 10**6), dense=st.booleans(), symmetric=st.booleans())
def test_what_scipy_writes_is_read_back(tmp_path, seed, dense, symmetric):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(0, 3, (4, 4) if symmetric else (4, 3)) / 2
    matrix = matrix + matrix.T + np.eye(4) if symmetric else matrix + 1
    b = rng.random((4, 1))
    symmetry = "symmetric" if symmetric else "general"
    scipy.io.mmwrite(
        tmp_path / "A.mtx", matrix if dense else sp.coo_array(matrix), symmetry=symmetry
    )
    scipy.io.mmwrite(tmp_path / "b.mtx", b)
    for kind, cls in (("packing", ff.Packing), ("covering", ff.Covering)):
        problem = ff.read(tmp_path / "A.mtx", tmp_path / "b.mtx", kind=kind)
        assert isinstance(problem, cls)
        assert np.array_equal(problem.A.toarray(), matrix)
        assert np.array_equal(problem.b, b.ravel())


def test_matrix_market_right_hand_sides_and_kinds(read):
    text = samples.MATRIX_MARKET
    assert read(text, "4\n2,5\n").b.tolist() == [4, 2.5]
    assert read(text, default_capacity=3).b.tolist() == [3, 3]
    assert read(text, kind="assignment").times.nnz == 4
    pattern = "%%MatrixMarket matrix coordinate pattern general\n1 2 2\n1 1\n1 2\n"
    assert read(pattern, default_capacity=1).A.toarray().tolist() == [[1, 1]]


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


MTX = samples.MATRIX_MARKET
FAULTS = [
    ([changed(samples.GML, "target -2", "target 5")], "line 8: the link ends at 5"),
    ([changed(samples.GML, "id -2", "id 7")], "line 6: the node 7 is defined twice"),
    ([changed(samples.GML, "capacity 10", "capacity -1")], "line 7: the capacity is -1"),
    ([changed(samples.GML, "capacity 10", "capacity NAN")], "1 of 3 links has no capacity.*line 7"),
    ([changed(samples.GML, "capacity 10", "capacity 1 capacity 2")], "line 7: the capacity"),
    ([samples.GML[:-3]], "line 3: this list is never closed"),
    ([samples.GML * 2], "must hold one 'graph"),
    ([samples.GRAPHML[:-12]], "broken XML"),
    ([changed(samples.GRAPHML, 'target="b"', "")], "line 6: 'target' must be text"),
    ([changed(samples.NODE_LINK, '"links"', '"edges": [], "links"')], "either 'links' or 'edges'"),
    ([changed(samples.NODE_LINK, "10.0", "true")], r"links\[0\]: the capacity 'True'"),
    ([changed(samples.NODE_LINK, "10.0", '1, "capacity": 2')], "the key 'capacity' twice"),
    ([changed(samples.NODE_LINK, "1.5", "-1.5")], r"demands\['b'\]\['a'\]: the demand is -1.5"),
    ([samples.SNDLIB.partition("  D2")[0]], "line 15: this section is never closed"),
    ([changed(samples.SNDLIB, "1 1.50", "1.50")], "line 17: found 7 fields.*routing_unit value"),
    ([changed(samples.SNDLIB, "( b a )", "( b x )")], "line 17: the node 'x' is not in"),
    ([changed(samples.SNDLIB, "10.00 0.00", "10.00")], "line 11: expected .*capacity cost"),
    ([changed(samples.SNDLIB_XML, " 1.5 ", "1,5")], "line 17: the demand '1,5'"),
    ([samples.REPETITA.rpartition("e5")[0]], "line 7: declares 6 edges, but 5 follow"),
    ([changed(samples.REPETITA, "e2 1 2", "e2 1 3")], "line 11: there is no node 3"),
    ([samples.REPETITA, changed(samples.REPETITA_DEMANDS, "1 0", "1 9")], "line 4: .* no node 9"),
    ([samples.LINKS_CSV, samples.REPETITA_DEMANDS], "refers to nodes by position"),
    ([samples.REPETITA_DEMANDS, samples.REPETITA], "give the network first"),
    ([samples.TNTP_TRIPS, samples.TNTP], "give the network first"),
    ([samples.TNTP.rpartition("\t1\t3")[0]], "declares 6 links, but 5 follow"),
    ([samples.TNTP, changed(samples.TNTP_TRIPS, "1 : 1.5", "4 : 1.5")], "line 8: .* no zone 4"),
    ([samples.TNTP, changed(samples.TNTP_TRIPS, "1 : 1.5", "1 1.5")], "line 8: expected 'zone :"),
    ([samples.LINKS_CSV, samples.GML], "holds no demands"),
    ([MTX], "other kinds need a b"),
    ([MTX, "1\n2\n3\n"], "3 numbers, but .* 2 rows"),
    ([changed(MTX, "2.5", "2,5"), "1\n1"], "line 5: expected 3 numbers .*2,5"),
    ([changed(MTX, "2.5", "-2"), "1\n1"], "line 5: expected 3 numbers of zero or more"),
    ([changed(MTX, "2 3 1", "3 3 1"), "1\n1"], "line 7: Row index"),
    ([changed(MTX, "2 3 4", "2 3 5"), "1\n1"], "declares 5 entries, but 4 follow"),
    (
        ["%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "1\n1"],
        "3 entries, but 2 follow",
    ),
    ([changed(MTX, "real", "complex"), "1\n1"], "real, integer or pattern"),
    (["<html><body>Not found</body></html>"], "neither GraphML nor SNDlib"),
    ([b"PK\x03\x04\x00..."], "not UTF-8 text"),
    ([b"\x89PNG\r\n\x1a\n\x00\x00\x00"], "not UTF-8 text"),
    ([gzip.compress(samples.GML.encode())[:-9]], "incomplete gzip"),
    ([" \n"], "is empty"),
]


@pytest.mark.parametrize(("contents", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_are_named_with_their_place(read, contents, message):
    with pytest.raises(ff.InputError, match=message):
        read(*contents)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"default_capacity": -1}, "default_capacity is -1"),
        ({"default_capacity": "fast"}, "must be a number, a rate"),
        ({"default_capacity": "largest-module"}, "not from SNDlib"),
        ({"capacity": 10}, "use default_capacity"),
        ({"capacity": "width"}, "no 'width'"),
        ({"format": "xlsx"}, "format must be one of"),
        ({"format": "tntp"}, "END OF METADATA"),
        ({"demands_as": "weights"}, "no demands, so the option demands_as"),
        ({"directed": "no"}, "True or False"),
        ({"directed": True, "duplex": False}, "does not apply"),
        ({"kind": "covering"}, "does not apply"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ff.InputError, match=message):
        read(samples.GML, **options)


def test_bad_paths(tmp_path):
    for path, message in ((tmp_path, "folder"), (tmp_path / "x", "no file"), (3, "path of a file")):
        with pytest.raises(ff.InputError, match=message):
            ff.read(path)


def test_a_damaged_file_is_not_taken_for_a_csv(read):
    assert read("# by hand\n" + samples.REPETITA).nodes == ("a", "b", "c")
    with pytest.raises(ff.InputError, match="line 1: the next line must name the columns"):
        read(samples.REPETITA, samples.REPETITA_DEMANDS.replace("label", "\x1b[32mlabel"))
    with pytest.raises(ff.InputError, match="line 1: broken JSON"):
        read("// exported today\n" + samples.NODE_LINK)


def test_a_format_with_fixed_columns_refuses_another_capacity(read):
    with pytest.raises(ff.InputError, match="the option capacity does not apply"):
        read(samples.TNTP, capacity="length")
