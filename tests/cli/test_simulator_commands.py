"""fastfair serve and fastfair simulate."""

import csv
import io
import json
import subprocess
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
        ({"update": [{"key": 1, "priority": 0.5}]}, "must be a whole number"),
        ({"update": [{"key": 1, "group": [["a"]]}]}, "a list of those"),
        ({"add": [{"key": 2, "source": "a", "target": "b", "after": [2]}]}, "waits for itself"),
        ({"remove": [1], "add": [FIRST["add"][0] | {"key": 2, "after": [1]}]}, "no such flow"),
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
        ("source,target,start,size,path\na,3,0,1,a > x > 3\n", "line 2: the node 'x'"),
        ("source,target,start,size,priority\na,b,0,1,high\n", "line 2: the priority 'high'"),
        ("source,target,start,size,prio\na,b,0,1,1\n", "--columns priority="),
        ("source,target,start,size,after\na,b,0,1,\na,b,0,1,2\n", "line 3: flow 1 is to start"),
        ("id,source,target,start,size,after\nx,a,b,0,1,\ny,a,b,0,1,y\n", "line 3: after has a cy"),
        ("id,source,target,start,size,after\nx,a,b,0,1,\nx,a,b,0,1,x\n", "some repeat"),
        ("3\n3 3 3 100 1000 2\n", "declares 3 flows, but 1 follow"),
        ("source,target,start,size\na,b,1713794381000,1\n", "'start (ms)'"),
        ("source,target,start,size\na,b,01/02/2024,1\na,b,02/02/2024,1\n", "the month first"),
        ("source,target,start,size\na,b,2024-03-01T10:00Z,1\na,b,2024-03-01,1", "time zone"),
        ("source,target,start,size\na,b,45352.4167,1\n", "date in days"),
        ("source,target,start,size\na,b,2024-03-01,1\na,b,2024-02-30,1\n", "line 3: the start"),
        ("source,target,start (ticks),size\na,b,5,1\n", "ticks is no unit of time"),
        ("source,target,start,bytes\na,b,0,1\n", "the capacities have no unit"),
    ],
)
def test_a_bad_trace(folder, capsys, trace, words):
    assert simulate(folder, trace) == 2 and words in capsys.readouterr().err


@pytest.fixture
def durations(folder):
    """Of transfers over one link of 1 Gbit/s."""

    def run(header, *rows, words=""):
        (folder / "net.csv").write_text("source,target,capacity (Gbps)\na,b,1\n")
        trace = f"source,target,{header}\n" + "".join(f"a,b,{row}\n" for row in rows)
        if simulate(folder, trace, "--out", "times.csv", *words.split()):
            return None
        table = csv.DictReader((folder / "times.csv").read_text().splitlines())
        return pytest.approx([float(row["duration"]) for row in table], rel=1e-9, abs=0)

    return run


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("start", "2024-03-01 10:00:00", "2024-03-01 10:00:01"),
        ("start", "2024-03-01T23:59:59.25Z", "2024-03-02T05:30:00.25+05:30"),
        ("start", "2024/3/1 9:59:59", "2024/3/1 10:00"),
        ("start", "29.02.2024 23:59:59", "01.03.2024 00:00:00"),
        ("start", "3/1/2024 11:59:59 AM", "3/1/2024 12:00:00 PM"),
        ("start", "2/29/2024 23:59:59", "3/1/2024 0:00"),
        ("start", "09:59:59", "10:00:00"),
        ("start", "1713794381.1", "1713794382.1"),
        ("start (microseconds)", 0, 1e6),
        ("start_ns", 1713794381000000001, 1713794382000000001),
        ("flowStartMilliseconds", 1713794381000, 1713794382000),
        ("Start time in minutes", 0, 1 / 60),
    ],
)
def test_starts_as_people_write_them(durations, heading, first, second):
    assert durations(f"{heading},bytes", f"{first},250000000", f"{second},125000000") == [3, 2]


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("size (B)", 125e6),
        ("sizeBytes", 125e6),
        ("SIZE_MB", 125),
        ("size (Gb)", 1),
        ("size", "125000000B"),
        ("size", "125 MB"),
        ("size,unit", "1,Gbit"),
    ],
)
def test_sizes_as_people_write_them(durations, heading, size):
    assert durations(f"start,{heading}", f"0,{size}") == [1]


def test_a_chosen_heading_keeps_its_unit(durations):
    for heading in ("bytes_sent", "octetDeltaCount"):
        assert durations(f"start,{heading}", "0,125e6", words=f"--columns size={heading}") == [1]
    for heading in ("size_mb", "size(packets)", "packetbytes"):
        assert durations(f"start,{heading}", "0,1", words=f"--columns size={heading}") is None


def test_unix_times_keep_their_nanoseconds(durations):
    rows = "1713794381.000000001,250", "1713794381.000001001,125"
    assert durations("start,bytes", *rows) == [3e-6, 2e-6]
    failure = "--fail a b 1713794380 1713794382"
    assert durations("start,bytes", "1713794381,125e6", words=failure) == [2]


def test_one_way_to_write_paths(folder, serve, capsys):
    text = '"a" -> b → 3'
    assert simulate(folder, f"source\ttarget\tstart\tsize\tpath\na\t3\t0\t5\ta{text[3:]}\n") == 0
    assert "the last at 0.5" in capsys.readouterr().out
    assert serve({"add": [FIRST["add"][0] | {"paths": text}]}) == [{"changes": [[1, 10]]}]


def test_the_network_takes_columns_and_implies_no_users(folder, serve):
    """All pairs of so many nodes would be above the limit."""
    links = "".join(f"{k};{k + 1};4\n" for k in range(10_500))
    (folder / "net.csv").write_text("Von;Nach;Breite\n" + links)
    words = "--columns", "source=Von,target=Nach,capacity=Breite"
    flow = {"key": 1, "source": 0, "target": 1, "paths": [[0, 1]]}
    assert serve({"add": [flow]}, words=("net.csv", *words)) == [{"changes": [[1, 4]]}]
    assert simulate(folder, "source,target,start,size\n0,2,0,8\n", *words) == 0
    assert simulate(folder, "source,target,start,size\n0,2,0,8\n", *words, "--columns=size=x") == 2


def test_the_server_takes_rules_policies_and_dependencies(serve):
    flow = {"source": "a", "target": 3, "paths": "spray", "size": 12}
    flows = [flow | {"key": 1, "group": "x/y"}, flow | {"key": 2, "group": ["z"], "size": None}]
    flows.append(flow | {"key": 3, "paths": "shortest", "after": [1], "priority": 1})
    assert serve(
        {"add": flows, "advance": 1, "remaining": [1, 2, 3]},
        {"update": [{"key": 2, "minimum": 6}], "advance": 3},
        words=("net.csv", "--latency", "250ms", "--group-weight", "x=4"),
    ) == [
        {"ended": [], "now": 1, "changes": [[1, 8], [2, 2], [3, 0]]}
        | {"remaining": [[1, 4], [2, None], [3, 12]]},
        {"ended": [[2.5, 1]], "now": 3, "changes": [[2, 6], [3, 4]]},
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="needs poll on pipes")
def test_the_server_ends_with_its_client_in_the_middle_of_a_call():
    endless = (
        "import time; from fastfair._api import protocol; from fastfair._cli import main\n"
        "protocol.respond = lambda *_: print(flush=True) or time.sleep(600)\n"
        "main(['serve'])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", endless], **pipes) as server:
        try:
            server.stdin.write(b"{}\n")
            server.stdin.close()
            assert server.stdout.readline() == b"\n" and server.poll() is None
            server.stdout.close()
            assert server.wait(60) == 0
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("header", "rows", "words", "expected"),
    [
        ("priority", ["1", "", "0"], "", [1, 3, 3]),
        ("guarantee (Mbps)", ["800", "", ""], "", [1.25, 3, 3]),
        ("group", ["x/u", "x/v", "y"], "", [3, 3, 2]),
        ("group,group_weight", ["x,2", "x,", "y,"], "", [3, 3, 3]),
        ("group", ["x", "x", "y"], "--group-demand y=250M", [8 / 3, 8 / 3, 4]),
        ("after", ["", "0.0", "0 1"], "--latency 1ms", [1.001] * 3),
        ("id,depends_on", ['x,"y,z"', "y,", "z,"], "", [1, 2, 2]),
    ],
)
def test_policies_and_dependencies_in_a_trace(durations, header, rows, words, expected):
    rows = (f"0,1,{row}" for row in rows)
    assert durations(f"start,size (Gb),{header}", *rows, words=words) == expected


@pytest.mark.parametrize(("heading", "cell"), [("delay (ms)", 250), ("delay", "250 ms")])
def test_spraying_with_latencies_from_the_network(folder, capsys, heading, cell):
    links = "".join(f"{u},{v},100,{cell}\n" for u, v in zip("ssxxypqr", "xypqrttt", strict=True))
    (folder / "net.csv").write_text(f"source,target,capacity,{heading}\n{links}")
    trace = "source,target,start,size\ns,t,0,200\n"
    assert simulate(folder, trace, "--routing", "spray", "--latency", "delay", "--json") == 0
    assert json.loads(capsys.readouterr().out)["last_finish"] == 1.75
    assert simulate(folder, trace, "--latency", "lag") == 2
    assert "has no field 'lag'" in capsys.readouterr().err


@pytest.mark.parametrize("head", ["4 1 3\n0", "4 3 1 0 3 H100\n0 "], ids=["HPCC", "SimAI"])
def test_the_files_of_ns3_simulators(folder, capsys, head):
    links = "".join(f"0 {host} 100Gbps 0.001ms 0\n" for host in (1, 2, 3))
    (folder / "net.csv").write_text(f"{head}\n{links}")
    flows = "2 \n2 1 3 100 250000000 2\n3 1 3 100 125000000 2\n9 1 3 100 5 2\n\nFirst line: #\n"
    assert simulate(folder, flows, "--latency", "delay", "--out", "times.csv") == 0
    assert "Only the 2 flows" in capsys.readouterr().err
    rows = csv.DictReader((folder / "times.csv").read_text().splitlines())
    assert [float(row["finish"]) for row in rows] == pytest.approx([2.030002, 2.020002], rel=1e-12)
