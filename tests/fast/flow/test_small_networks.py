"""Networks small enough to solve by hand, on which solvers tend to go wrong."""

import copy

import networkx as nx
import numpy as np
import pytest
from sharing_cases import solve_and_verify

import fastfair as ff

INF = float("inf")


def network(*links, kind=nx.MultiDiGraph):
    graph = kind()
    graph.add_weighted_edges_from(links, weight="capacity")
    return graph


@pytest.fixture(params=["fast", "exact"])
def rates(request):
    def solve(*arguments, **keywords):
        return solve_and_verify(ff.Flow(*arguments, **keywords), 0.001, method=request.param).x

    return solve


def near(*values, rel=2e-3):
    return pytest.approx(values, rel=rel, abs=0)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_parallel_links_add_up(rates, kind):
    assert rates(network(("a", "b", 1), ("a", "b", 2), kind=kind), [("a", "b")]) == near(
        3, rel=1e-9
    )


def test_parallel_links_report_their_own_loads():
    result = solve_and_verify(
        ff.Flow.from_arrays([0, 0, 0, 1], [1, 1, 1, 1], [1, 2, 0, 5], [0], [1])
    )
    assert result.loads == near(1, 2, 0, 0, rel=1e-9)


@pytest.mark.parametrize("method", ["fast", "exact"])
def test_two_links_in_series_and_a_dead_one(method):
    graph = network(("a", "b", 1), ("b", "c", 1), ("c", "d", 0))
    problem = ff.Flow(graph, [("a", "c"), ("a", "b"), ("b", "c"), ("c", "d")])
    with pytest.warns(ff.UnreachableWarning, match="'c' to 'd'") as warnings:
        result = solve_and_verify(problem, 0.001, method=method)
    assert len(warnings) == 1 and result.unreachable.tolist() == [3]
    assert result.x == near(0.4, 0.6, 0.6, 0)
    assert result.alpha_lower - 1e-7 <= 1.25 <= result.alpha + 1e-7
    lower, upper = result.profile
    assert np.all(lower - 1e-7 <= [0, 0.5, 1, 2]) and np.all(upper + 1e-7 >= [0, 0.5, 1, 2])


def test_an_isolated_target_does_not_change_the_others():
    graph = network(("a", "b", 1), ("b", "c", 1))
    graph.add_node("alone")
    pairs = [("a", "c"), ("a", "b"), ("b", "c")]
    with pytest.warns(ff.UnreachableWarning):
        result = solve_and_verify(ff.Flow(graph, [("a", "alone"), *pairs]))
    assert result.x.tolist() == [0, *ff.solve(ff.Flow(graph, pairs)).x]
    assert result.unreachable.tolist() == [0] and result.paths(0) == []


@pytest.mark.parametrize("objective", ["fair", "maxmin", "throughput"])
def test_nobody_can_be_served(objective):
    problem = ff.Flow(network(("a", "b", 0)), [("a", "b"), ("b", "a")])
    with pytest.warns(ff.UnreachableWarning):
        result = solve_and_verify(problem, objective=objective, alpha=True)
    assert result.x.tolist() == [0, 0] and result.alpha == 1


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_units_do_not_matter(rates, unit):
    graph = network((0, 1, 0.1 * unit), (0, 1, 0.2 * unit), (1, 2, 0.3 * unit))
    assert rates(graph, [(0, 2)]) == near(0.3 * unit, rel=1e-9)


def test_unlimited_links(rates):
    graph = network((0, 1, INF), (1, 2, 1))
    assert rates(graph, [(0, 2)]) == near(1, rel=1e-9)
    assert rates(graph, {(0, 1): 7}) == near(7, rel=1e-9)
    assert rates(graph, {(0, 1): 7, (0, 2): None, (1, 2): 5}) == near(7, 0.5, 0.5)


def test_a_path_of_100_000_nodes():
    result = solve_and_verify(ff.Flow(nx.path_graph(100_000), [(0, 99_999)], capacity=1))
    assert result.x == near(1, rel=1e-9)
    assert [len(nodes) for nodes, _ in result.paths(0)] == [100_000]


def test_directions(rates):
    both_ways = [("a", "b"), ("b", "a")]
    assert rates(network(("a", "b", 10), ("b", "a", 2), kind=nx.DiGraph), both_ways) == near(10, 2)
    link = network(("a", "b", 10), kind=nx.Graph)
    assert rates(link, both_ways) == near(10, 10)
    assert rates(link, both_ways, duplex=False) == near(5, 5)


def test_demands_and_weights(rates):
    def share(capacity, users, **keywords):
        return rates(network((0, 1, capacity)), [(0, 1)] * users, **keywords)

    assert share(10, 3, demand=[1, None, None]) == near(1, 4.5, 4.5)
    assert share(8, 2, weight=[1, 3]) == near(2, 6)
    assert share(100, 2, weight=[1, 1e7], demand=[None, 10]) == near(90, 10)
    assert share(10, 2, demand=[0, None]) == near(0, 10)


def test_given_paths_and_nodes_that_do_not_relay(rates):
    square = network((0, 1, 1), (1, 3, 1), (0, 2, 2), (2, 3, 2), kind=nx.Graph)
    assert rates(square, [(0, 3)]) == near(3)
    assert rates(square, [(0, 3)], paths=[[[0, 1, 3]]]) == near(1)
    assert rates(square, [(0, 3), (2, 3)], no_through=[2], duplex=False) == near(1, 2)


def test_solving_twice_changes_neither_the_answer_nor_the_input():
    graph, pairs, weight = network((0, 1, 10)), [(0, 1), (0, 1)], np.ones(2)
    before = copy.deepcopy(graph)
    problem = ff.Flow(graph, pairs, weight=weight)
    for _ in range(2):
        assert ff.solve(problem).x == near(5, 5, rel=1e-12)
    assert nx.utils.graphs_equal(graph, before) and pairs == [(0, 1), (0, 1)]
    assert weight.tolist() == [1, 1] and weight.flags.writeable


@pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")
@pytest.mark.parametrize("objective", ["fair", "maxmin", "throughput"])
def test_many_sources_with_one_sink_agree_with_the_reversed_network(objective):
    rng = np.random.default_rng(0)
    graph = nx.gnm_random_graph(25, 110, seed=1, directed=True)
    for *_, link in graph.edges(data=True):
        link["capacity"] = rng.uniform(1, 9)
    options = {"no_through": [3, 4], "weight": rng.uniform(1, 2, 24)}
    inward = ff.Flow(graph, [(node, 0) for node in range(1, 25)], **options)
    outward = ff.Flow(graph.reverse(), [(0, node) for node in range(1, 25)], **options)
    first, second = (solve_and_verify(each, objective=objective) for each in (inward, outward))
    assert first.x.sum() == pytest.approx(second.x.sum(), rel=0.02)
    assert all(path[0] == user + 1 for user in range(24) for path, _ in first.paths(user))

    net = ff.Allocator(graph, objective=objective)
    for key, pair in enumerate([*inward.commodities[:6], *outward.commodities[:9]]):
        net.add(key, *pair)
        result = net.solve()
        ff.verify(result.problem, result)
