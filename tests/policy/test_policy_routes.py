"""Tunnels, upgrades, explanations and an earlier answer, where there is a policy."""

import csv

import networkx as nx
import numpy as np
import pytest
from policy_oracles import KINDS, Case

import fastfair as ff
from fastfair._cli import main
from fastfair._cli.report import summary

RULES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


def diamond(users=1, **terms):
    """Two ways from 0 to 3, of 7 and 3.3."""
    arcs = [0, 0, 1, 2], [1, 2, 3, 3], [7, 3.3, 7, 3.3]
    return ff.Flow.from_arrays(*arcs, [0] * users, [3] * users, **terms)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_tunnels_keep_the_limits_and_the_minimums_with_true_bounds(rule, seed):
    case = Case(KINDS[seed % 2], seed)
    least, most_paths = case.minimums(0.4), 1 + seed // 2
    group = (np.arange(case.n) % 2).tolist() if rule == "maxmin" else None
    problem = case.build(minimum=least, priority=np.arange(case.n) % (1 + seed % 3), group=group)
    held = ff.solve(problem, objective=rule).tunnels(most_paths, quantum=1 / 4)
    ff.verify(problem, held)
    assert np.all(held.x >= least)
    for user, rate in enumerate(held.x):
        quarters = np.array([4 * carried / rate for _, carried in held.paths(user)])
        assert len(quarters) <= most_paths and quarters == pytest.approx(quarters.round())
    for each in held.classes:
        if len(users := np.setdiff1d(each.users, each.starved)) and held.x[users].all():
            assert case.alpha_of(held.x, users, least) <= each.alpha + 1e-6
        least[each.users] = held.x[each.users]
    assert np.array_equal(held.tunnels(most_paths, quantum=1 / 4).x, held.x)


@pytest.mark.parametrize("rule", RULES)
def test_classes_choose_their_tunnels_in_order(rule):
    result = ff.solve(diamond(2, priority=[0, 1]), objective=rule)
    assert result.x == pytest.approx([0, 10.3])
    assert result.tunnels(1).x == pytest.approx([3.3, 7])
    promised = ff.solve(diamond(2, priority=[0, 1], minimum=[5, 0]), objective=rule)
    for held in (promised.tunnels(1), promised.tunnels(1, time_limit=0)):
        ff.verify(held)
        assert held.x[0] >= 5
    assert promised.tunnels(1).x == pytest.approx([7, 3.3])


def test_minimums_that_fill_their_tunnels_fit_and_larger_ones_are_refused():
    assert ff.solve(diamond(3, minimum=[4, 3.3, 3])).tunnels(1).x.tolist() == [4, 3.3, 3]
    result = ff.solve(diamond(minimum=10.3))
    assert result.tunnels(2).x[0] == 10.3
    with pytest.raises(ff.InfeasibleError, match=r"no tunnels .* by 47%, .* user 0") as error:
        result.tunnels(1)
    assert error.value.links == [(0, 1), (1, 3)] and error.value.factor >= 1


@pytest.mark.parametrize("rule", RULES[2:])
@pytest.mark.parametrize("seed", range(3))
def test_gains_lie_between_the_slopes_of_a_class(rule, seed):
    case, step = Case("choices", seed), 0.05
    case.demand[0] = 1
    least, capacity = case.minimums(0.7), case.capacity
    low = np.arange(case.n) > 0
    least[0] = min(least[0], case.demand[0] / 2)

    def solved(change):
        case.capacity = capacity + change
        return ff.solve(case.build(minimum=least, priority=1 - low), 1e-5, objective=rule)

    def value(result):
        x, weight = result.x[low], case.weight[low]
        if rule == "concurrent":
            return np.log((x / weight)[x < 0.999 * case.demand[low]].min())
        return np.log(x.sum()) if rule == "throughput" else np.average(np.log(x), weights=weight)

    base, rows = solved(0), np.eye(len(capacity))
    assert base.satisfied[0] and base.upgrades(priority=1) == []
    gain = np.array([dict(base.upgrades()).get(row, 0.0) for row in range(len(rows))])
    enlarging, shrinking = (
        np.array([value(solved(change * row)) - value(base) for row in rows]) / change
        for change in (step, -step)
    )
    noise = 0.03 * gain.max()
    assert enlarging.max() > 10 * noise
    assert np.all(enlarging <= gain + noise) and np.all(gain <= shrinking + noise)


@pytest.mark.parametrize("rule", RULES)
def test_upgrades_and_explanations_are_a_classes_own(rule):
    pairs = [("a", "b"), ("a", "c"), ("b", "c"), ("b", "c")]
    graph = nx.Graph([("a", "b", {"capacity": 4}), ("b", "c", {"capacity": 10})])
    result = ff.solve(ff.Flow(graph, pairs, priority=[1, 0, 0, 0]), objective=rule)
    assert result.upgrades() == [(("a", "b"), pytest.approx(1 / 4, rel=0.02))]
    lower = [(("a", "b"), np.inf), (("b", "c"), pytest.approx(1 / 10, rel=0.02))]
    assert result.upgrades(priority=0) == lower
    assert "the gain for priority 1" in summary(result)
    why = result.explain(1)
    assert (why.links, why.competitors) == ([("a", "b")], [0]) and "starved" in str(why)
    assert result.explain(0).links == [("a", "b")]
    with pytest.raises(ff.InputError, match=r"priorities are \[1, 0\]"):
        result.upgrades(priority=2)


def test_a_groups_gain_is_that_of_the_top_groups():
    teams = ff.Packing([[1, 1, 1]], [100], group=["a", "a", "b"], group_weight={"a": 3})
    assert ff.solve(teams, objective="maxmin").upgrades() == [(0, pytest.approx(1 / 100))]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("kind", ["free", "paths", "choices"])
def test_an_earlier_answer_stays_as_far_as_the_policy_allows(kind, rule):
    case = Case(kind, 3)
    least, priority = case.minimums(0.5), np.arange(case.n) % 2
    problem = case.build(minimum=least, priority=priority)
    first = ff.solve(problem, objective=rule)
    again = ff.solve(problem, objective=rule, start=first, seed=1)
    assert again.x == pytest.approx(first.x, rel=1e-3, abs=1e-9)
    other = ff.solve(case.build(), objective="throughput")
    for limit in (None, 0):
        result = ff.solve(problem, objective=rule, start=other, time_limit=limit)
        ff.verify(problem, result)
        assert result.status == "converged" or limit == 0


def test_the_command_line_takes_limits_and_a_start(tmp_path, capsys):
    links, demands, saved, out = (str(tmp_path / name) for name in ("l.csv", "d.csv", "s.npz", "t"))
    (tmp_path / "l.csv").write_text("source,target,capacity\na,b,7\na,c,3\nc,b,3\n")
    (tmp_path / "d.csv").write_text("source,target,minimum,priority\na,b,,1\na,b,5,0\n")
    assert main(["solve", links, demands, "--out", saved]) == 0
    flags = ["--start", saved, "--max-paths", "1", "--tunnels", out]
    assert main(["solve", links, demands, *flags]) == 0
    assert "without the limits" in capsys.readouterr().out
    rows = csv.DictReader((tmp_path / "t").read_text().splitlines())
    assert [(row["path"], round(float(row["rate"]), 6)) for row in rows] == [
        ("a > c > b", 3),
        ("a > b", 7),
    ]
