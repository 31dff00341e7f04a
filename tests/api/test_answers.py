"""Engines return plain records. None of those may reach a caller."""

import signal

import networkx as nx
import pytest

import fastfair as ff

RING = ff.Flow(nx.cycle_graph(4), {(0, 1): 15, (0, 2): 15}, capacity=10)


def allocated():
    net = ff.Allocator(nx.cycle_graph(4), capacity=10)
    net.add("a", 0, 2)
    return net.solve()


@pytest.mark.parametrize(
    "call",
    [
        lambda: ff.solve(RING),
        lambda: ff.solve(RING, objective="maxmin", routing="balanced"),
        lambda: ff.solve(RING, method="exact"),
        lambda: ff.solve(RING.replace(capacity={(0, 1): 3}), start=ff.solve(RING)),
        lambda: ff.solve(RING).tunnels(max_paths=1),
        lambda: ff.solve_many([RING, RING])[1],
        lambda: ff.compare(RING).results["throughput"],
        lambda: ff.compare(RING.replace(priority=[0, 1])).results["throughput"],
        lambda: ff.failures(ff.solve(RING)).result(0),
        lambda: ff.failures(ff.solve(RING), reroute=False).result(0),
        allocated,
    ],
)
def test_every_entry_point_gives_a_result(call, tmp_path):
    result = call()
    assert type(result) is ff.Result
    result.save(tmp_path / "answer.ffz")
    assert type(ff.load(tmp_path / "answer.ffz")) is ff.Result


@pytest.mark.parametrize("method", ["fast", "exact"])
def test_ctrl_c_leaves_a_result(method):
    with pytest.raises(ff.Interrupted) as stop:
        ff.solve(RING, method=method, callback=lambda _: signal.raise_signal(signal.SIGINT))
    assert type(stop.value.result) is ff.Result
