"""Upgrades, against solving again with each link or row enlarged; and explanations."""

import itertools
import pickle
import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import fastfair as ff
from fastfair._cli.report import summary

RULES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


def builder(kind, seed, demands):
    """A function from capacities to a problem, the capacities, and their names."""
    rng = np.random.default_rng(seed)
    users = 5 if kind == "packing" else 14
    terms = {"weight": rng.uniform(0.5, 2, users)}
    if demands:
        terms["demand"] = np.where(np.arange(users) % 2, rng.uniform(0.02, 1, users), np.inf)
    if kind == "packing":
        uses = (
            rng.uniform(0.2, 2, (4, 7)) * (rng.random((4, 7)) < 0.6) + np.tile(np.eye(4), 2)[:, :7]
        )
        utility = np.tile(np.diag(rng.uniform(1, 2, 5)), 2)[:, :7]
        return (
            lambda b: ff.Packing(uses, b, utility=utility, **terms),
            rng.uniform(1, 5, 4),
            range(4),
        )
    arcs = list(nx.DiGraph(nx.connected_watts_strogatz_graph(7, 3, 0.5, seed=seed)).edges)
    pairs = rng.permutation(list(itertools.permutations(range(7), 2)))[:users]
    paths = {"free": None, "single": 1}[kind]

    def build(capacity):
        return ff.Flow.from_arrays(*np.array(arcs).T, capacity, *pairs.T, paths=paths, **terms)

    return build, rng.uniform(1, 5, len(arcs)), arcs


def gains(result, names):
    listed = result.upgrades()
    assert [gain for _, gain in listed] == sorted((each.gain for each in listed), reverse=True)
    return np.array([dict(listed).get(name, 0.0) for name in names])


def log_value(result):
    problem, x = result.problem, result.x
    if result.objective == "concurrent":
        return np.log((x / problem.weight)[x < 0.999 * problem.demand].min())
    if result.objective == "throughput":
        return np.log(x.sum())
    return np.average(np.log(x), weights=problem.weight)


@pytest.mark.parametrize("demands", [False, True])
@pytest.mark.parametrize("kind", ["free", "packing"])
@pytest.mark.parametrize("rule", RULES[2:])
def test_gains_lie_between_the_slopes_of_shrinking_and_enlarging(rule, kind, demands):
    build, capacity, names = builder(kind, 1, demands)
    base, step = ff.solve(build(capacity), 1e-5, objective=rule), 0.05

    def slopes(step):
        changed = capacity + step * np.eye(len(capacity))
        again = [ff.solve(build(each), 1e-5, objective=rule) for each in changed]
        return (np.array(list(map(log_value, again))) - log_value(base)) / step

    gain, enlarging, shrinking = gains(base, names), slopes(step), slopes(-step)
    noise = 0.03 * gain.max()
    assert enlarging.max() > 10 * noise
    assert np.all(enlarging <= gain + noise) and np.all(gain <= shrinking + noise)


@pytest.mark.parametrize("seed", range(3))
def test_a_fair_gain_is_the_growth_of_the_multiple_of_the_best_sums(seed):
    uses = np.random.default_rng(seed).lognormal(0, 1, (3, 5))
    demand = [0.02, None, None, 0.3, None] if seed else None
    result = ff.solve(ff.Packing(uses, [1, 2, 3], demand=demand), 1e-5)
    groups = np.array(list(itertools.product((0, 1), repeat=5))[1:])
    best = result.profile.upper[groups.sum(axis=1) - 1]
    rows = np.block([[uses, np.zeros((3, 1))], [-groups, best[:, None]]])
    bounds = [(0, most) for most in (*(demand or [None] * 5), None)]

    def multiple(b):
        return np.log(-linprog([0] * 5 + [-1], rows, [*b, *0 * best], bounds=bounds).fun)

    slopes = [(multiple([1, 2, 3] + 1e-4 * row) - multiple([1, 2, 3])) / 1e-4 for row in np.eye(3)]
    assert gains(result, range(3)) == pytest.approx(slopes, abs=0.02 * max(slopes))


@pytest.mark.parametrize("seed", range(3))
def test_max_min_ranks_links_as_their_sorted_levels_do(seed):
    build, capacity, names = builder("single", seed, True)

    def levels(capacity):
        result = ff.solve(build(capacity), objective="maxmin")
        return tuple(np.sort(result.x / result.problem.weight).round(10))

    after = dict(zip(names, map(levels, capacity + 1e-4 * np.eye(len(names))), strict=True))
    helping = sorted((n for n in names if after[n] > levels(capacity)), key=after.get, reverse=True)
    assert len(helping) > 2
    assert [link for link, _ in ff.solve(build(capacity), objective="maxmin").upgrades()] == helping


def test_the_first_fair_upgrade_is_a_thin_link_that_many_need():
    graph = nx.complete_graph(6)
    nx.set_edge_attributes(graph, 100, "capacity")
    graph.add_edge(0, "far", capacity=2)
    result = ff.solve(ff.Flow(graph, duplex=False))

    def mean_after(link):
        larger = graph.copy()
        larger.edges[link]["capacity"] += 1
        return np.log(ff.solve(ff.Flow(larger, duplex=False)).x).mean()

    assert result.upgrades()[0].link == max(graph.edges, key=mean_after) == (0, "far")
    assert "0 <-> far" in summary(result).split("upgrades")[1].splitlines()[1]


@pytest.mark.parametrize("method", ["fast", "exact"])
def test_an_alpha_of_one_still_has_upgrades(method):
    result = ff.solve(ff.Flow.from_arrays([0, 1], [1, 2], [4, 9], [0, 0], [2, 2]), method=method)
    assert result.upgrades() == [((0, 1), pytest.approx(1 / 4, rel=0.02))]
    assert result.explain(0).links == [(0, 1)]


@pytest.mark.parametrize("rule", RULES)
def test_links_with_room_are_free_and_no_other_price_may_be_hidden(rule):
    build, capacity, _ = builder("free", 2, True)
    result = ff.solve(build(capacity), objective=rule)
    room = result.loads < 0.99 * capacity
    assert room.any() and result.prices.any() and not result.prices[room].any()
    ff.verify(result.problem, result)
    for forged in (0 * result.prices, result.prices + room):
        with pytest.raises(ff.VerificationError, match="prices"):
            ff.verify(result.problem, replace(result, prices=forged))


@pytest.mark.parametrize("rule", RULES)
def test_nothing_is_worth_enlarging_when_all_are_served(rule):
    flow = ff.Flow(nx.path_graph(3), capacity=9, demand=1)
    assert ff.solve(flow, objective=rule).upgrades() == []


@pytest.mark.parametrize("kind", ["free", "single", "packing"])
@pytest.mark.parametrize("rule", RULES)
def test_an_explanation_names_full_links_of_the_user_and_all_who_share_them(rule, kind):
    build, capacity, names = builder(kind, 3, True)
    result = ff.solve(build(capacity), 1e-3, objective=rule)
    problem, full = result.problem, dict(zip(names, result.loads >= 0.99 * capacity, strict=True))

    def used_by(user):
        if kind == "packing":
            return set(np.flatnonzero(problem.A @ (problem.utility.toarray()[user] * result.z)))
        return {hop for path, _ in result.paths(user) for hop in itertools.pairwise(path)}

    for user in range(problem.n_users):
        why = result.explain(user)
        assert (
            bool(why.links) != result.satisfied[user]
            or result.x[user] > 0.99 * problem.demand[user]
        )
        assert all(full[link] for link in why.links)
        assert set(why.links) <= used_by(user) or result.x[user] == 0
        sharing = [k for k in range(problem.n_users) if k != user and used_by(k) & set(why.links)]
        assert sorted(why.competitors) == sharing


def test_under_max_min_the_named_link_is_the_one_whose_growth_helps():
    net = ff.Allocator(nx.path_graph("abcd"), objective="maxmin", capacity=12)
    for key, ends in {"long": "ad", "first": "ab", "big": "bc", "small": "bc"}.items():
        net.add(
            key,
            *ends,
            demand=2 if key == "small" else None,
            paths=[list("abcd" if key == "long" else ends)],
        )
    result = net.solve()
    why = result.explain(key="long")
    assert (why.links, why.competitors) == ([("b", "c")], ["big", "small"])
    assert str(why) == (
        "Flow 'long' ('a' to 'd') gets 5, held back by the full link 'b' -> 'c'. The rest of its "
        "load is flow 'big' ('b' to 'c') with 41.7% and flow 'small' ('b' to 'c') with 16.7%."
    )
    assert result.explain(("a", "b")).links == [("a", "b")]
    assert str(result.explain(key="small")).endswith("gets all of its demand, 2.")
    stored = pickle.dumps((why, result.upgrades()))
    assert pickle.loads(stored) == (why, result.upgrades()) and b"_results" not in stored


def test_users_who_get_nothing_and_other_problems_are_told_why():
    flow = ff.Flow.from_arrays([0, 1], [1, 2], 1, [0, 0, 1, 2], [2, 1, 2, 0])
    with warnings.catch_warnings(action="ignore", category=ff.UnreachableWarning):
        result = ff.solve(flow, objective="throughput")
    assert sorted(result.explain(0).links) == [(0, 1), (1, 2)]
    assert "gets nothing: it has no open path" in str(result.explain(3))
    other = ff.solve(ff.Polytope([[1, 1]], [1]), method="exact")
    for ask in (other.upgrades, lambda: other.explain(0)):
        with pytest.raises(ff.InputError, match="Flow or a Packing"):
            ask()


def test_the_summary_names_who_is_short_and_not_the_smallest_demand():
    users = {("a", "b"): 0.5, ("a", "c"): 8, ("b", "c"): 80}
    text = summary(
        ff.solve(
            ff.Flow(nx.path_graph("abc"), users, capacity=8, paths=1, weight=[1, 1, 3]),
            objective="maxmin",
        )
    )
    assert "poorest      2 of 8  (a to c)" in text
    assert "least served 7.5% of its demand: 6 of 80  (b to c)" in text
