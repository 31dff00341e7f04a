"""Candidate paths and tunnels, through files and the command line."""

import csv
from pathlib import Path

import networkx as nx
import pytest
from candidate_paths import paths_of

import fastfair as ff
from fastfair._cli import main
from fastfair._io.reading import Reading
from fastfair._io.tables.allocations import read_tunnels

LINKS = "source,target,capacity,delay\na,b,6,1\nb,c,6,1.5\na,d,2,2\nd,c,2,2\na,c,1,9\n"
FILES = ("links.csv", "demands.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(LINKS)
    Path("demands.csv").write_text("source,target,demand\na,c,20\nd,b,1\n")


def read(tunnels):
    Path("tunnels.csv").write_text(tunnels, "utf-8")
    return ff.read(*FILES, paths=Path("tunnels.csv"))


def keep_to_paths(flow, file):
    return flow._with_paths(read_tunnels(Reading().open(file), flow))


def words(flow):
    return [["".join(path) for path in own] for own in paths_of(flow)]


def test_a_read_flow_has_its_shortest_paths_by_length():
    assert words(ff.read(*FILES, paths=1))[0] == ["ac"]
    flow = ff.read(*FILES, paths=ff.KShortest(3, max_stretch=2), length="delay")
    assert words(flow) == [["abc", "adc"], ["dab", "dcb"]]
    assert "shortest paths, at most 3, and 4 in all" in flow.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "path\na > b > c\na->d->c\na → b → c\nb > a\n",
        'Name;Route;Share\nT1;a > b > c;0,5\nT2;"""a"" > d > c";0,5\n',
        "user,from,to,path\nx,a,c,a>b>c\n7,a,c,a>d>c\n",
    ],
)
def test_tunnels_are_read_in_the_ways_that_people_write_them(text):
    flow = read(text)
    assert words(flow) == [["abc", "adc"], []] and flow._paths.restricted.tolist() == [0]
    assert "routed freely, such as user 1 ('d' to 'b')" in flow.notes[-1]


@pytest.mark.parametrize("table", ["tunnels", "paths"])
def test_tunnels_read_back_whatever_the_names(table):
    names = ["=1+1", "a > b", 'say "hi"', "x-", "'g", "→", "1,5", "#h|"]
    users = [(names[k], names[k - 3]) for k in range(8)] + [(names[0], names[-3])]
    own = [2] * 8 + [[names[:-2]]]
    result = ff.solve(ff.Flow(nx.cycle_graph(names), users, capacity=1, paths=own))
    result.to_csv("out.csv", table)
    back = keep_to_paths(ff.Flow(nx.cycle_graph(names), users, capacity=1), "out.csv")
    assert paths_of(back) == [[path for path, _ in result.paths(user)] for user in range(9)]


def test_a_user_that_got_nothing_reads_back_without_a_tunnel():
    flow = ff.Flow(nx.path_graph(3), [(0, 2), (0, 1)], capacity=1, demand=[0, 5])
    ff.solve(flow).to_csv("out.csv", "tunnels")
    back = keep_to_paths(flow, "out.csv")
    assert paths_of(back) == [[], [[0, 1]]] and back._paths.restricted.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path\na > b > c\na > e > c\n", "line 3: the node 'e' is not in the network"),
        ("path\na > b > c\nd > b\n", "line 3: the path uses the link .'d', 'b'."),
        ("path\na > b > a > c\n", "line 2: the path .* repeat none"),
        ("path\na\n", "line 2: the path needs two nodes"),
        ("source,target,path\na,c,a > b\n", "line 2: the path does not lead"),
        ("source,target,share\na,c,1\n", "no column 'path'"),
        ("path\nb > c\n", "no tunnel in tunnels.csv joins"),
        ("path\n", "no rows follow"),
    ],
)
def test_a_bad_tunnel_is_refused_with_its_line(text, message):
    with pytest.raises(ff.InputError, match=message):
        read(text)


def test_the_command_line_goes_from_candidates_to_tunnels_and_back(capsys):
    rule = ["--candidates", "3", "--length", "delay", "--max-length", "5"]
    limits = ["--max-paths", "2", "--quantum", "1/4", "--tunnels", "out.csv", "--out", "held.npz"]
    assert main(["solve", *FILES, *rule, *limits]) == 0
    assert "without the limits: converged" in capsys.readouterr().out
    with open("out.csv", newline="") as file:
        rows = [(row["share"], row["length"], row["path"]) for row in csv.DictReader(file)]
    assert rows[:2] == [("0.75", "2.5", "a > b > c"), ("0.25", "4.0", "a > d > c")]
    assert main(["verify", "held.npz"]) == 0
    assert main(["solve", *FILES, "--candidates", "out.csv"]) == 0
    assert f"keep to the {len(rows)} tunnels in out.csv" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--candidates 0", "at least 1"),
        ("--disjoint", "--candidates 8"),
        ("--candidates 2 --max-length 1", "user 1 ('d' to 'b') has length 2"),
        ("--candidates 2 --use-paths", "give only one"),
        ("--candidates t.csv --tunnels t.csv", "would overwrite an input"),
        ("--quantum 0.3", "1 over a whole number"),
    ],
)
def test_bad_flags_are_refused(flags, message, capsys):
    assert main(["solve", *FILES, *flags.split()]) == 2
    assert message in capsys.readouterr().err
