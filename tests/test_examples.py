"""The examples for simulators. An integration runs against the real package."""

import importlib.machinery
import importlib.util
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from traffic import OBJECTIVES

import fastfair as ff

pytestmark = pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")

EXAMPLES = Path(__file__).parents[1] / "examples"
DEBIAN_SIMGRID = Path(
    "/usr/lib/python3/dist-packages", "simgrid" + importlib.machinery.EXTENSION_SUFFIXES[0]
)


@pytest.fixture(scope="module")
def simpy_flows():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / "simpy_flows.py")))


@pytest.fixture(scope="module")
def nspy_shapers():
    return SimpleNamespace(**runpy.run_path(str(EXAMPLES / "nspy_shapers.py")))


@pytest.mark.parametrize(
    ("rule", "rate"),
    [("fair", 4), ("maxmin", 5), ("proportional", 10 / 3), ("throughput", 0), ("concurrent", 5)],
)
def test_simpy_times_of_one_long_transfer_among_two_short_ones(simpy_flows, rule, rate):
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, 10, "capacity")
    transfers = [
        simpy_flows.Transfer(1.0, *ends, size)
        for ends, size in [((0, 2), 100), ((0, 1), 20), ((1, 2), 20)]
    ]
    # The short ones end first. Each link then carries 120 in all, and is down for 3 of the time.
    times = simpy_flows.completion_times(graph, transfers, simpy_flows.Outage((1, 2), 7, 10), rule)
    assert times == pytest.approx([15, 20 / (10 - rate), 20 / (10 - rate)], rel=0.05)


def test_simpy_reports_every_rule_on_poisson_arrivals(simpy_flows, capsys):
    simpy_flows.main(["--transfers", "25"])
    outage, _, *rows = capsys.readouterr().out.splitlines()
    assert "is down" in outage and [row.split()[0] for row in rows] == list(OBJECTIVES)
    for row in rows:
        mean, median, tail, longest = map(float, row.split()[1:])
        assert 0 < median <= tail <= longest < np.inf and mean <= longest


@pytest.mark.parametrize("rule", ["fair", "maxmin", "throughput"])
def test_nspy_measures_the_allocated_rates(nspy_shapers, rule):
    rows, dropped = nspy_shapers.simulate(rule)
    phases, _, allocated, measured = zip(*rows, strict=True)
    # A few packets are under way when a phase begins or ends.
    packet = 8 * nspy_shapers.PACKET_BYTES / nspy_shapers.PHASE_SECONDS
    assert measured == pytest.approx(allocated, abs=6 * packet) and dropped == 0
    assert len(set(phases)) == 4 and min(allocated) == 0 and max(allocated) > 900 * packet


def test_nspy_prints_its_table(nspy_shapers, capsys):
    nspy_shapers.main()
    assert "0 packets dropped" in capsys.readouterr().out


@pytest.fixture(scope="module")
def simgrid_links(tmp_path_factory):
    """Runs the example. SimGrid allows one simulation in a process."""
    environment = dict(os.environ)
    if importlib.util.find_spec("simgrid") is None:
        if not DEBIAN_SIMGRID.exists():
            pytest.skip("needs SimGrid's bindings for this Python: apt-get install python3-simgrid")
        # Only this module is borrowed, so that no other system package hides one of ours.
        folder = tmp_path_factory.mktemp("simgrid")
        (folder / DEBIAN_SIMGRID.name).symlink_to(DEBIAN_SIMGRID)
        paths = filter(None, (str(folder), environment.get("PYTHONPATH")))
        environment["PYTHONPATH"] = os.pathsep.join(paths)

    def run(*arguments):
        command = [sys.executable, EXAMPLES / "simgrid_links.py", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_simgrid_moves_each_transfer_at_its_allocated_rates(simgrid_links):
    transfers = json.loads(simgrid_links("--json"))
    assert len(transfers) == 4
    for transfer in transfers:
        since, rate = np.transpose(transfer["rates"])
        sent = rate @ np.diff(since, append=transfer["finish"])
        assert since[0] == transfer["arrival"] and sent == pytest.approx(transfer["size"], rel=1e-6)
        while_down = rate[(since >= 2) & (since < 5)]
        assert while_down.size and while_down.any() == (transfer["target"] != "d")


def test_simgrid_prints_the_times_that_max_min_gives(simgrid_links):
    rows = [line.split() for line in simgrid_links("--rule", "maxmin").splitlines()[1:]]
    finish = {row[0]: float(row[-1]) for row in rows}
    # 42 MB cross c-d at 6 MB/s, and it is down for 3 s. From 0.5 s, two flows share it equally.
    assert (finish["backup"], finish["logs"]) == pytest.approx((10, 7.5), rel=0.01)


@pytest.mark.parametrize("size", [1e3, 1e9])
def test_collectives_meet_their_closed_forms(size, capsys):
    example = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "collectives.py")))
    n, chunk, latency = example.GPUS, size / example.GPUS / example.RATE, 4 * example.DELAY
    for collective, expected in (
        (example.ring_all_reduce, 2 * (n - 1) * (chunk + latency)),
        (example.all_to_all, (n - 1) * chunk + latency),
    ):
        assert example.seconds(collective, size, "spray") == pytest.approx(
            expected, rel=1e-9, abs=0
        )
        assert example.seconds(collective, size, "shortest") > expected
    example.main()
    assert len(capsys.readouterr().out.splitlines()) == 5


def test_shortest_remaining_first_preempts_and_beats_max_min(capsys):
    example = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "shortest_first.py")))
    net = ff.Allocator(nx.path_graph(2), objective="maxmin", capacity=1)
    transfers = [(start, 0, 1, size) for start, size in ((0, 10), (1, 4), (2, 1), (4, 3), (20, 1))]
    assert example.shortest_remaining_first(net, transfers).tolist() == [18, 6, 3, 9, 21]
    example.main(count=200)
    fair, shortest = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert 1 <= shortest < fair
