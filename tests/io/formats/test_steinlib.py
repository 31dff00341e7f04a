import pytest

import fastfair as ff
from fastfair._io.formats.instances import read_steinlib

STP = """33D32945 STP File, STP Format Version 1.0

SECTION Comment
Name "END of a # line"
END

SECTION Graph
Nodes 4
Edges 4
E 1 2 5
E 2 1 3  # the cheapest of three
E 1 2 4
E 2 3 0.5
END

SECTION Terminals
Terminals 2
T 3
T 1
END

SECTION Coordinates
DD 1 0 0
END

EOF
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "small.stp").write_text(text)
        return read_steinlib(tmp_path / "small.stp")

    return read_text


@pytest.mark.parametrize("text", [STP, STP.lower(), STP.partition("\n")[2]])
def test_graph_and_terminals(read, text):
    problem = read(text)
    assert list(problem.graph.edges(data=True)) == [
        (1, 2, {"cost": 3, "length": 3}),
        (2, 3, {"cost": 0.5, "length": 0.5}),
    ]
    assert (problem.sink, problem.sources) == (3, [1])


def test_a_root_is_the_sink(read):
    problem = read(STP.replace("T 1\n", "T 1\nRoot 2\n"))
    assert (problem.sink, problem.sources) == (2, [3, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("E 2 3", "E 2 5", "line 13: there is no node 5"),
        ("E 2 3", "E 2 x", "line 13: the node 'x' is not a number"),
        ("0.5", "-1", "line 13: the weight is -1"),
        ("0.5", "0,5", "line 13: the weight '0,5' is not a number"),
        (" 0.5", "", "line 13: expected 'E node node weight'"),
        ("E 2 3", "A 2 3", "line 13: expected .* undirected .* got 'A 2 3"),
        ("T 3", "TP 3 9", "line 18: .* without prizes"),
        ("Edges 4", "Edges 5", "declares 5 edges, but 4 follow"),
        ("Terminals 2\nT 3\nT 1", "Terminals 0", "no terminals"),
        ("Nodes 4", "Nodes 99999999999", "above the limit"),
        ("Nodes 4", "", "one 'Nodes' line"),
        ("T 1\n", "T 1\nRoot 1\nRoot 2\n", "a second Root"),
        ("Coordinates", "MaximumDegrees", "'maximumdegrees' is not supported"),
        ("0.5\nEND", "0.5", "and an END"),
        ("SECTION Coordinates", "SECTION Graph", "a second section 'graph'"),
        ("SECTION Terminals", "", "needs a SECTION Graph and a SECTION Terminals"),
    ],
)
def test_bad_files(read, old, new, message):
    with pytest.raises(ff.InputError, match=message):
        read(STP.replace(old, new))


@pytest.mark.parametrize(("name", "terminals"), [("b01", 9), ("b02", 13)])
def test_set_b(test_data, name, terminals):
    problem = read_steinlib(test_data / "data" / "steinlib" / f"{name}.stp")
    assert (len(problem.graph), problem.graph.size()) == (50, 63)
    assert len(problem.sources) == terminals - 1
