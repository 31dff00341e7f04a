"""fastfair serve and fastfair simulate."""

import io
import json
import sys

import pytest

from fastfair._api import protocol
from fastfair._cli import main

FIRST = {"add": [{"key": 1, "source": "a", "target": 3, "paths": [["a", "b", 3]], "size": 30}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text("source,target,capacity\na,b,10\nb,3,10\n")
    return tmp_path


@pytest.fixture
def serve(monkeypatch, capsys):
    def answers(*requests, words=("net.csv",)):
        lines = (r if isinstance(r, bytes) else json.dumps(r).encode() for r in requests)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"\n".join(lines))))
        assert main(["serve", *words, "--objective", "maxmin"]) == 0
        return list(map(json.loads, capsys.readouterr().out.splitlines()))

    return answers


def test_every_call(serve):
    second = {"key": "x", "source": "a", "target": "b", "paths": [["a", "b"]], "demand": 4}
    assert serve(
        FIRST | {"remove": []},
        {"add": [second], "next_completion": True},
        {"update": [{"key": "x", "demand": None}], "rtol": 0.2, "rate": [1]},
        {"set_capacity": [{"u": "b", "v": "a", "capacity": 4}], "advance": 5},
        {
            "add_link": [{"u": "a", "v": "3", "capacity": 20}],
            "update": [{"key": 1, "paths": [["a", "3"]]}],
            "remove_link": [{"u": "b", "v": 3}],
            "advance": 10,
        },
        {"remove": ["x"], "add": [second | {"demand": 1}], "solve": True},
    ) == [
        {"changes": [[1, 10]]},
        {"changes": [["x", 4], [1, 6]], "next_completion": [5, 1]},
        {"changes": [["x", 5]], "rate": [[1, 5]]},
        {"changes": [[1, 2], ["x", 2]], "ended": [], "now": 5},
        {"changes": [["x", 4]], "ended": [[6, 1]], "now": 10},
        {
            "changes": [["x", 1]],
            "solve": {"status": "converged", "gap": 0, "alpha": None, "alpha_lower": None}
            | {"rates": [["x", 1]]},
        },
    ]


def test_it_can_start_with_no_network(serve):
    link, flow = {"u": 1, "v": 2, "capacity": 3}, {"key": 0, "source": 2, "target": 1}
    first, second = serve({"solve": True}, {"add_link": [link], "add": [flow]}, words=())
    assert first["solve"]["rates"] == [] and second == {"changes": [[0, pytest.approx(3)]]}


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (b"", "not one line of JSON"),
        (b'{"remove": [1]', "not one line of JSON"),
        (b'{"remove": ["\xff"]}', "UTF-8"),
        (b'{"remove": [1], "remove": []}', "same field twice"),
        (b'{"advance": NaN}', "NaN is no number"),
        (b"[" * 5000, "nested too deeply"),
        (b'{"remove": [1]}' + b" " * 30_000, "longer than 10,000 bytes"),
        ([], "a request is a JSON object"),
        ({"remove": [1], "ad": []}, "no call 'ad'"),
        ({"remove": 1}, "remove must be a list"),
        ({"remove": [1, 1]}, "there is no flow 1"),
        ({"remove": [True]}, "text or a whole number"),
        ({"remove": [1], "rate": [1]}, "there is no flow 1"),
        ({"remove": [1], "advance": -1}, "time is -1"),
        ({"remove": [1], "advance": 10**400}, "time must be a number"),
        ({"remove": [1], "rtol": "1"}, "rtol must be a number"),
        ({"remove": [1], "solve": 1}, "true or false"),
        ({"remove": [1], "add": [{"key": 2, "source": "a"}]}, "lacks the field 'target'"),
        ({"remove": [1], "add": [{"key": 2, "source": "a", "target": "z"}]}, "the node 'z'"),
        (FIRST | {"set_capacity": [{"u": "a", "v": "b", "capacity": 1}]}, "exists already"),
        ({"update": [{"key": 1, "weight": True}]}, "weight must be a number"),
        ({"update": [{"key": 1, "size": 1}]}, "has the field 'size'"),
        ({"update": [{"key": 1, "paths": ["ab3"]}]}, "must be a list"),
        ({"set_capacity": [{"u": "b", "v": v, "capacity": None} for v in "a3"]}, "nothing limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_changes_nothing(serve, monkeypatch, request_, words):
    monkeypatch.setattr(protocol, "LONGEST_REQUEST", 10_000)
    _, refusal, after = serve(FIRST, request_, {"advance": 5})
    assert list(refusal) == ["error"] and words in refusal["error"]
    assert after == {"changes": [], "ended": [[3, 1]], "now": 5}


def simulate(folder, trace, *words):
    (folder / "trace.csv").write_text(trace)
    return main(["simulate", "net.csv", "trace.csv", *words])


def test_a_trace_with_a_failure(folder, capsys):
    trace = "source,target,start,size\na,3,0,30\nb,a,1,5\na,b,1,5\n"
    words = "--fail b a 3 5 --out times.csv --plot times.svg"
    assert simulate(folder, trace, *words.split()) == 0
    assert "3 of 3 transfers ended under maxmin, the last at 5.5" in capsys.readouterr().out
    rows = (folder / "times.csv").read_text().splitlines()[1:]
    assert [row.split(",")[5] for row in rows] == ["5.5", "1.5", "2.0"]
    assert (folder / "times.svg").exists()


def test_units_and_paths(folder, capsys):
    (folder / "net.csv").write_text("source,target,capacity (Gbps)\na,b,1\nb,c,1\na,c,4\n")
    trace = "start (ms),src,dst,size (MB),path\n500,a,c,250,a > c | a > b > c\n"
    assert simulate(folder, trace, "--routing", "even", "--json") == 0
    assert json.loads(capsys.readouterr().out)["last_finish"] == 1.5


@pytest.mark.parametrize(
    ("trace", "words"),
    [
        ("source,target,size\na,b,1\n", "no column"),
        ("source,target,start,size\na,b,0,1\na,z,0,1\n", "line 3: the node 'z'"),
        ("source,target,start,size\na,b,0,1\na,b,0,-1\n", "line 3: the size is -1"),
        ("source,target,start,size\na,b,0,1\na,a,0,1\n", "line 3: flow 1 has the same source"),
        ("source,target,start,size,path\na,3,0,1,a > 3\n", "line 2: the path ['a', '3']"),
        ("source,target,start,bytes\na,b,0,1\n", "the capacities have no unit"),
    ],
)
def test_a_bad_trace(folder, capsys, trace, words):
    assert simulate(folder, trace) == 2 and words in capsys.readouterr().err
