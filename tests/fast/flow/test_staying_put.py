"""Re-solves keep their rates and routes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from route_oracles import backbone, backbone_parts, extra_length, moved_traffic, waste
from sharing_cases import solve_and_verify

import fastfair as ff
from fastfair._cli import main
from fastfair._control.control import Control
from fastfair._problems.matching import match

each_rule = pytest.mark.parametrize(
    "rule", ["fair", "maxmin", "proportional", "throughput", "concurrent"]
)


@each_rule
@pytest.mark.parametrize("load", [0.7, 2.5])
def test_little_traffic_moves_when_every_demand_changes_a_little(rule, load, tmp_path):
    ff.solve(backbone(load), objective=rule).save(tmp_path / "before")
    before = ff.load(tmp_path / "before")
    after = solve_and_verify(backbone(load, 0.02), objective=rule, start=before)
    assert after.moved(before) == pytest.approx(moved_traffic(before, after), abs=1e-9)
    assert after.moved(before) <= 0.005
    assert extra_length(after) <= 0.02 and waste(after) <= 0.01


@each_rule
def test_the_same_problem_gets_the_same_answer_within_eps(rule):
    before = ff.solve(backbone(2.5), objective=rule)
    after = solve_and_verify(backbone(2.5), objective=rule, start=before, seed=5)
    assert after.x == pytest.approx(before.x, rel=0.01) and moved_traffic(before, after) < 1e-3


@each_rule
def test_users_come_and_go_and_nodes_are_listed_in_another_order(rule):
    graph, pairs, demand = backbone_parts(2)
    before = ff.solve(ff.Flow(graph, pairs[4:], demand=demand[4:], length="delay"), objective=rule)
    reordered = nx.Graph(list(graph.edges(data=True))[::-1])
    problem = ff.Flow(reordered, pairs[-5::-1], demand=demand[-5::-1], length="delay")
    after, cold = (solve_and_verify(problem, objective=rule, start=s) for s in (before, None))
    assert cold.moved(before) == pytest.approx(moved_traffic(before, cold))
    assert after.moved(before) < min(0.03, cold.moved(before))
    assert extra_length(after) <= 0.02


@each_rule
def test_routes_that_are_no_longer_short_or_open_are_left(rule):
    before = ff.solve(backbone(3), objective=rule)
    graph, pairs, demand = backbone_parts(0.3)
    graph.remove_edge(*max(graph.edges, key=lambda link: graph.edges[link]["capacity"]))
    after = solve_and_verify(
        ff.Flow(graph, pairs, demand=demand, length="delay"), objective=rule, start=before
    )
    assert after.satisfied.all() and extra_length(after) <= 0.02


@each_rule
def test_an_allocator_ignores_a_tiny_change(rule):
    graph, pairs, demand = backbone_parts(2.5)
    net = ff.Allocator(graph, objective=rule, length="delay")
    for key, pair in enumerate(pairs):
        net.add(key, *pair, demand=demand[key])
    results = [net.solve()]
    for key in range(0, len(pairs), 40):
        net.update(key, demand=demand[key] * 1.001)
        results.append(net.solve())
    ff.verify(results[-1].problem, results[-1])
    rates = np.array([result.x for result in results])
    assert (np.abs(np.diff(rates, axis=0)) > 0.01 * rates[:-1]).mean() <= 0.02
    assert moved_traffic(results[0], results[-1]) < 0.005


@pytest.mark.parametrize("labelled", [True, False])
def test_a_packing_keeps_its_rates_in_any_order_and_as_users_leave(labelled):
    rng = np.random.default_rng(0)
    uses = pd.DataFrame(rng.random((8, 200)) * (rng.random((8, 200)) < 0.4) + 0.01).add_prefix(
        "job "
    )
    stayed = rng.permutation(200)
    old, new = (
        ff.Packing(A if labelled else A.to_numpy(), [1] * 8) for A in (uses, uses.iloc[:, stayed])
    )
    before = ff.solve(old)
    after = solve_and_verify(new, start=before, seed=1)
    assert after.x == pytest.approx(before.x[stayed], rel=0.01)
    fewer = uses.iloc[:, stayed[1:]]
    fewer = ff.Packing(fewer if labelled else fewer.to_numpy(), [1] * 8)
    was, now, _ = match(old, fewer)
    assert len(now) == 199 and np.array_equal(old.A.toarray()[:, was], fewer.A.toarray()[:, now])
    assert solve_and_verify(fewer, start=before).alpha == pytest.approx(
        ff.solve(fewer).alpha, rel=0.01
    )


def test_no_time_still_keeps_the_previous_answer():
    before = ff.solve(backbone(2.5))
    after = ff.solve(backbone(2.5), start=before, time_limit=0)
    ff.verify(after.problem, after)
    assert after.x == pytest.approx(before.x, rel=1e-2)


LINE = ff.Flow(nx.path_graph(3), [(0, 1)], capacity=1)


@pytest.mark.parametrize(
    ("problem", "earlier", "options", "words"),
    [
        (LINE, ff.Packing([[1]], [1]), {}, "another kind of problem"),
        (LINE, ff.Flow(nx.path_graph("abc"), capacity=1), {}, "another network.*'a'"),
        (LINE, ff.Flow(nx.path_graph(3), [(1, 2)], capacity=1), {}, "no user in common"),
        (LINE, LINE, {"method": "exact"}, "for the fast method"),
        (ff.Packing([[1]], [1]), ff.Packing(np.eye(2), [1, 1]), {}, "cannot be matched"),
        (ff.Packing([[1, 5]], [1]), ff.Packing([[9, 2]], [1]), {}, "cannot be matched"),
    ],
)
def test_an_unrelated_start_is_refused(problem, earlier, options, words):
    with pytest.raises(ff.InputError, match=words):
        ff.solve(problem, start=ff.solve(earlier), **options)


def test_a_start_must_be_a_result():
    with pytest.raises(ff.InputError, match=r"start must be a result .* got str"):
        ff.solve(LINE, start="before.npz")


def test_the_command_line_takes_a_start(tmp_path):
    links, saved = tmp_path / "links.csv", str(tmp_path / "result.npz")
    rows = [f"{u},{v},{5 + u}" for u, v in nx.petersen_graph().edges]
    links.write_text("\n".join(["source,target,capacity", *rows]))
    assert main(["solve", str(links), "--out", saved]) == 0
    before = ff.load(saved)
    assert main(["solve", str(links), "--start", saved, "--seed", "7", "--out", saved]) == 0
    assert ff.load(saved).x == pytest.approx(before.x, rel=1e-3)


def petersen_allocator():
    """After one more departure, its carried levels once took 80,000 rounds to close the gap."""
    graph = nx.Graph()
    graph.add_nodes_from(range(10))
    capacities = [9, 7, 6, 3, 4, 1, 1, 1, 2, 9, 7, 10, 6, 7, 10]
    for link, capacity in zip(nx.petersen_graph().edges, capacities, strict=True):
        graph.add_edge(*link, capacity=capacity)
    net = ff.Allocator(graph, threads=1)
    ends = ["39", "78", "12", "08", "70", "23", "80", "87", "26", "12", "84", "16"]
    for key, weight in enumerate([10, 3, 3, 5, 9, 2, 8, 4, 4, 1, 6, 3]):
        net.add(key, *map(int, ends[key]), weight=weight)
    for key in (4, 0):
        net.solve()
        net.remove(key)
    return net


def test_a_warm_solve_never_takes_many_times_the_rounds_of_a_cold_one():
    result = petersen_allocator().solve()
    assert result.status == "converged" and result.rounds < 1500
    ff.verify(result.problem, result)


def test_solves_that_are_cut_short_still_get_there(monkeypatch):
    net = petersen_allocator()
    # A clock that runs out after so many rounds.
    monkeypatch.setattr(Control, "time_left", property(lambda control: float(control.rounds < 40)))
    assert any(net.solve(time_limit=1).status == "converged" for _ in range(30))
