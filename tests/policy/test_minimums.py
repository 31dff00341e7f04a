"""Minimums, against linear programs."""

import networkx as nx
import numpy as np
import pytest
from policy_oracles import KINDS, Case

import fastfair as ff

RULES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


def solved(problem, **options):
    result = ff.solve(problem, **options)
    ff.verify(problem, result)
    assert np.all(result.x >= problem.minimum)
    return result


def diamond(minimum):
    graph = nx.DiGraph([("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")])
    nx.set_edge_attributes(graph, {e: 3 if e[0] == "s" else 50 for e in graph.edges}, "capacity")
    return ff.Flow(graph, [("s", "t"), ("s", "t"), ("a", "t")], minimum=minimum)


@pytest.mark.parametrize("objective", ["fair", "maxmin", "proportional", "concurrent"])
def test_the_others_share_what_a_minimum_leaves(objective):
    result = solved(ff.Packing([[1, 1, 1]], [9], minimum=[6, 0, 0]), objective=objective)
    assert result.x == pytest.approx([6, 1.5, 1.5], rel=0.01)


@pytest.mark.parametrize("share", [0.7, 1])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_alpha_is_proven_among_the_allocations_that_respect_the_minimums(kind, seed, share):
    case = Case(kind, seed)
    minimum = case.minimums(share)
    result = solved(case.build(minimum=minimum))
    [only] = result.classes
    assert result.status == "converged"
    assert [case.most_for(user, minimum) for user in only.starved] == pytest.approx(
        [0] * len(only.starved), abs=1e-6
    )
    alpha = case.alpha_of(result.x, np.setdiff1d(only.users, only.starved), minimum)
    assert result.alpha_lower - 1e-6 <= alpha <= result.alpha + 1e-6


@pytest.mark.parametrize("share", [0.7, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_the_exact_method_lies_between_the_fast_bounds(kind, share):
    pytest.importorskip("highspy")
    case = Case(kind, 3)
    minimum = case.minimums(share)
    fast, exact = (solved(case.build(minimum=minimum), method=m) for m in ("fast", "exact"))
    assert exact.status == "converged"
    assert fast.alpha_lower - 1e-6 <= exact.alpha <= fast.alpha + 1e-6
    users = np.setdiff1d(range(case.n), exact.classes[0].starved)
    assert case.alpha_of(exact.x, users, minimum) == pytest.approx(exact.alpha, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_other_rules_reach_their_optimum(kind):
    case = Case(kind, 1)
    minimum, everybody = case.minimums(0.8), np.arange(case.n)
    results = {rule: solved(case.build(minimum=minimum), objective=rule) for rule in RULES[1:]}
    assert {result.status for result in results.values()} == {"converged"}
    best = case.best(np.ones(case.n), minimum)
    assert best / 1.01 <= results["throughput"].x.sum() <= best * (1 + 1e-9)
    # No direction gains much at the proportionally fair rates.
    gradient = case.weight / results["proportional"].x
    assert case.best(gradient, minimum) <= 1.02 * case.weight.sum()
    expected = case.water_filled(everybody, minimum)
    assert results["maxmin"].x == pytest.approx(expected, rel=0.03)
    level = (expected / case.weight)[expected < case.demand - 1e-3].min()
    assert np.all(1.011 * results["concurrent"].x >= np.minimum(case.demand, level * case.weight))


@pytest.mark.parametrize("objective", RULES)
def test_minimums_may_fill_a_cut_exactly(objective):
    result = solved(diamond([6, 0, 0]), objective=objective)
    assert result.status == "converged"
    assert result.x == pytest.approx([6, 0, 47], rel=0.01, abs=0)


@pytest.mark.parametrize("objective", RULES)
@pytest.mark.parametrize("share", [0.5, 1])
def test_minimums_hold_after_a_time_limit(objective, share):
    case = Case("free", 5)
    solved(case.build(minimum=case.minimums(share)), objective=objective, time_limit=0)


def test_minimums_that_do_not_fit_name_the_cut():
    with pytest.raises(ff.InfeasibleError, match=r"\('s', 'a'\), \('s', 'b'\).* 75\.0%") as raised:
        ff.solve(diamond([5, 3, 1]))
    assert raised.value.links == [("s", "a"), ("s", "b")]
    assert raised.value.factor == pytest.approx(0.75)
    [outcome] = ff.solve_many([diamond([5, 3, 1])])
    assert (outcome.links, outcome.factor) == (raised.value.links, raised.value.factor)


@pytest.mark.parametrize("share", [1.5, 1.001])
@pytest.mark.parametrize("kind", KINDS)
def test_the_share_that_fits_is_a_close_upper_bound(kind, share):
    case = Case(kind, 2)
    problem = case.build(minimum=case.minimums(share))
    with pytest.raises(ff.InfeasibleError, match="do not fit") as raised:
        ff.solve(problem)
    assert 1 / share - 1e-9 <= raised.value.factor < min(1, 1.01 / share)


def test_minimums_that_miss_by_very_little_are_refuted():
    problem = ff.Packing(np.eye(2), [1, 3], utility=[[1, 1]], minimum=4 + 1e-8)
    with pytest.raises(ff.InfeasibleError, match="do not fit") as raised:
        ff.solve(problem)
    assert raised.value.factor == pytest.approx(4 / (4 + 1e-8), abs=1e-12)


def test_a_minimum_for_a_user_that_is_cut_off_names_it():
    graph = nx.DiGraph([(0, 1, {"capacity": 1})])
    problem = ff.Flow(graph, [(0, 1), (1, 0)], minimum=0.5)
    with pytest.raises(ff.InfeasibleError, match="user 1"), pytest.warns(ff.UnreachableWarning):
        ff.solve(problem)


def test_users_of_one_pair_keep_their_own_minimums():
    graph = nx.cycle_graph(4)
    problem = ff.Flow(graph, [(0, 2), (0, 2), (2, 0), (2, 0)], capacity=5, minimum=[8, 0, 0, 0])
    assert solved(problem).x == pytest.approx([8, 2, 5, 5], rel=0.02)


@pytest.mark.parametrize("objective", ["fair", "maxmin", "proportional"])
def test_a_minimum_above_the_demand_counts_as_the_demand(objective):
    problem = ff.Packing([[1, 1]], [10], minimum=[6, 0], demand=[2, None])
    result = ff.solve(problem, objective=objective)
    ff.verify(result)
    assert result.x == pytest.approx([2, 8])


@pytest.mark.parametrize("side", [1.5, 0.01])
@pytest.mark.parametrize("objective", ["fair", "maxmin", "proportional", "concurrent"])
def test_a_minimum_steps_aside_for_a_user_that_has_no_other_path(objective, side):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 100), ("a", "c", side), ("c", "b", side)], "capacity")
    paths = [[list("ab"), list("acb")], [list("ab")]]
    problem = ff.Flow(graph, [("a", "b")] * 2, minimum=[100, 0], demand=[None, 1], paths=paths)
    assert ff.solve(problem, objective=objective).x[1] >= 0.7 * min(side, 1)
    assert ff.audit(problem, [100 + side, 0]).alpha > 100
