"""Switches' routes, policies, latency and dependencies, in an allocator and in whole traces."""

import pickle
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pytest
from plain_fabric import PlainFabric, plain_times, random_fabric, random_flow
from traffic import OBJECTIVES, interrupted

import fastfair as ff

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastfair.UnreachableWarning", "error::RuntimeWarning"
)
exactly = partial(pytest.approx, rel=1e-8, abs=1e-9)
POLICIES = ["", "priority", "minimum", "group", "tenant"]
POLICIES += ["priority minimum", "priority tenant", "priority minimum group"]
WEIGHTS = {("a",): 2, ("a", "x"): 0.5}


def leaf_spine(spines=4):
    """The leaves are 0 and 1."""
    return nx.complete_bipartite_graph(2, spines)


@pytest.mark.parametrize("policy", POLICIES)
def test_an_allocators_rates_are_those_of_the_definitions(policy, seed=0, events=150):
    rng, has_ties = np.random.default_rng([seed, len(policy)]), (seed + len(policy)) % 2 == 0
    graph, known = random_fabric(rng, has_ties), {}
    net = ff.Allocator(graph, objective="maxmin", length="length", group_weight=WEIGHTS)
    plain, edges = PlainFabric(graph, WEIGHTS), list(graph.edges)
    for key in range(events):
        kind, flow = rng.random(), random_flow(rng, graph, has_ties, policy.split())
        old = list(net)[rng.integers(len(net))] if len(net) else None
        if kind < 0.1:
            edge, size = edges[rng.integers(len(edges))], rng.choice([0, 10, 25])
            net.set_capacity(*edge, size)
            plain.graph.edges[edge]["capacity"] = size
        elif kind < 0.25 and len(net):
            terms = {
                name: flow[name] for name in ("demand", "weight", "minimum", "priority", "group")
            }
            net.update(old, **terms)
            plain.flows[old] |= terms
        elif rng.random() < len(net) / (len(net) + 30):
            net.remove(old)
            del plain.flows[old]
        else:
            net.add(key, **flow, split="even")
            plain.flows[key] = flow
        net = pickle.loads(pickle.dumps(net)) if key % 50 == 40 else net
        if rng.random() < 0.7 or key == events - 1:
            known |= net.changes()
            assert {key: known[key] for key in net} == exactly(plain.rates())
    ff.verify(result := net.solve())
    assert result.rates == pytest.approx(plain.rates(), rel=1e-6, abs=1e-8)


def random_trace(rng, graph, has_ties, policy, count=60):
    transfers = [random_flow(rng, graph, has_ties, policy.split()) for _ in range(count)]
    for k, transfer in enumerate(transfers):
        after = rng.choice(k, min(k, rng.choice([0, 0, 1, 3])), replace=False).tolist()
        transfer |= {"start": rng.integers(40) / 4, "size": rng.lognormal(1, 1), "after": after}
    edges, times = list(graph.edges), np.sort(rng.uniform(0, 15, (6, 2))).tolist()
    return transfers, [(*edges[rng.integers(len(edges))], *own) for own in times]


@pytest.mark.parametrize("policy", POLICIES)
def test_completion_times_are_those_of_a_plain_simulator(policy, seed=0):
    rng, has_ties = np.random.default_rng([seed, len(policy)]), (seed + len(policy)) % 2 == 1
    graph = random_fabric(rng, has_ties)
    transfers, failures = random_trace(rng, graph, has_ties, policy)
    weights = {key: WEIGHTS[key] for key in WEIGHTS.keys() & {t["group"] for t in transfers}}
    start, finish = plain_times(graph, transfers, failures, weights)
    columns = {name: [each[name] for each in transfers] for name in transfers[0]}
    network = {"length": "length", "latency": "delay", "group_weight": weights}
    run = ff.simulate(graph, **columns, split="even", failures=failures, **network)
    assert run.start == exactly(start) and run.finish == exactly(finish)
    assert run.duration == exactly(finish - start)

    # The same through an allocator, in which a flow can wait only for those that are present.
    net, ended = ff.Allocator(graph, objective="maxmin", **network), {}
    moments = {*start.tolist(), *(time for failure in failures for time in failure[2:])}
    for now in sorted(moments):
        next_one, passed = net.next_completion(), net.advance(now)
        assert passed[:1] == [next_one] or not (passed or (next_one and next_one[0] <= now))
        ended |= {key: time for time, key in passed}
        for u, v, *_ in failures:
            down = any({u, v} == {a, b} and first <= now < last for a, b, first, last in failures)
            net.set_capacity(u, v, 0 if down else graph[u][v]["capacity"])
        for k in np.flatnonzero(start == now).tolist():
            terms = {name: columns[name][k] for name in columns.keys() - {"start", "after"}}
            net.add(k, **terms, split="even", after=[j for j in columns["after"][k] if j in net])
    ended |= {key: time for time, key in net.advance(np.inf)}
    assert [ended[k] for k in range(len(finish))] == exactly(finish)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("paths", "duration"), [("shortest", 0.5), ("spray", 0.5 / 3)])
def test_failed_links_are_avoided(paths, duration, objective):
    options = {"capacity": 10, "failures": [(0, 2, 3.2)]}
    run = ff.simulate(leaf_spine(), [0] * 20, [1] * 20, range(20), 5, paths, objective, **options)
    assert run.duration[4:] == pytest.approx([duration] * 16, rel=0.03)


def test_only_the_flows_that_a_failure_touches_move():
    net = ff.Allocator(leaf_spine(), objective="maxmin", capacity=10)
    keys = [*range(100), *map(str, range(100)), *((k, "x") for k in range(100))]
    net.add_many(keys, [0] * 300, [1] * 300, paths="shortest")

    def spines():
        result = net.solve()
        return [result.paths(user)[0][0][1] for user in range(300)]

    before = spines()
    assert min(Counter(before).values()) > 50 and len(set(before)) == 4
    net.remove_link(1, 3)
    during = spines()
    assert all((old == new) == (old != 3) for old, new in zip(before, during, strict=True))
    assert len({new for old, new in zip(before, during, strict=True) if old == 3}) == 3
    net.add_link(1, 3, 10)
    for key in keys:
        net.update(key, weight=2)
    assert spines() == during


@pytest.mark.parametrize("paths", ["shortest", "spray"])
def test_a_flow_that_is_cut_off_takes_the_first_link_that_comes(paths):
    net = ff.Allocator(nx.path_graph(3), objective="maxmin", capacity=10, no_through=[0, 2])
    net.set_capacity(0, 1, 0)
    net.add("copy", 0, 2, paths=paths, size=8)
    assert net.changes() == {"copy": 0} and net.advance(1) == []
    with pytest.warns(ff.UnreachableWarning):
        assert net.solve().rates == {"copy": 0}
    net.add_link(0, "new", 4, latency=0.5)
    net.add_link("new", 2, 4)
    assert net.changes() == {"copy": 4} and net.advance(9) == [(3.5, "copy")]


def test_spraying_lists_no_paths():
    """There are 2⁶⁰ of them."""
    stages = nx.DiGraph(((k, i), (k + 1, j)) for k in range(61) for i in (0, 1) for j in (0, 1))
    run = ff.simulate(stages, [(0, 0)], [(61, 0)], 0, 6, "spray", capacity=1, latency=1)
    assert run.finish.tolist() == [3 + 61] and run.slowdown.tolist() == [1]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_sprayed_and_free_flows_share_an_allocator(objective):
    graph = nx.DiGraph(["sx", "sy", "xp", "xq", "yr", "pt", "qt", "rt", "xu", "uv", "vw", "wp"])
    net = ff.Allocator(graph, objective=objective, capacity=100)
    net.set_capacity("x", "p", 50)
    net.add("sprayed", "s", "t", paths="spray")
    net.add("free", "x", "p", demand=110)
    ff.verify(result := net.solve())
    # A quarter of the one crosses x → p, beside what the other cannot send the long way round.
    rates = {"throughput": (200, 100), "proportional": (200, 100), "fair": None}
    for x in (result.rates, net.changes()):
        assert x["sprayed"] / 4 + x["free"] == pytest.approx(150, rel=0.03)
        if expected := rates.get(objective, (160, 110)):
            assert tuple(x.values()) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("paths", [None, "shortest"])
def test_minimums_that_do_not_fit_share_the_shortfall(objective, paths):
    net = ff.Allocator(nx.path_graph(3), objective=objective, capacity=10)
    net.add_many(["voice", "video"], [0, 0], [1, 1], minimum=[1, 3], paths=paths)
    net.add("other", 1, 2, paths=paths)
    for size, rates in ((2, [0.5, 1.5]), (0, [0, 0])):
        net.set_capacity(0, 1, size)
        assert list(map(net.rate, net)) == pytest.approx([*rates, 10], rel=0.01)
    ends, options = ([0, 0], [1, 1]), {"capacity": 2, "minimum": [1, 3]}
    run = ff.simulate(nx.path_graph(2), *ends, 0, [1, 3], paths, objective, **options)
    assert run.finish == pytest.approx([2, 2])


def test_groups_keep_to_their_own_minimums_and_demands():
    options = {"capacity": 10, "group_minimum": {"a": 7}, "group_demand": {"b": 1}}
    ends, group = ([0] * 3, [1] * 3), ["a", "b", "c"]
    run = ff.simulate(nx.path_graph(2), *ends, 0, [7, 3, 11], "spray", group=group, **options)
    assert run.finish == exactly([1, 3, 2])


def test_groups_that_have_left_are_forgotten():
    net = ff.Allocator(nx.path_graph(2), objective="maxmin", capacity=12, group_weight={"old": 3})
    net.add_many(["a", "b"], [0, 0], [1, 1], paths="shortest", group="old")
    for job in range(500):
        net.add(job, 0, 1, paths="shortest", group=("jobs", job))
        assert list(map(net.rate, net)) == exactly([4.5, 4.5, 3])
        net.remove(job)
    assert len(net._roster.engine.tables.groups) < 100


def test_remaining_follows_a_transfer_from_waiting_to_arrival():
    net = ff.Allocator(nx.path_graph(2), objective="maxmin", capacity=2, latency=1)
    net.add_many(["b", "a"], [0, 0], [1, 1], paths="spray", size=4, after=[["a"], []])
    net.add("endless", 1, 0, paths="spray", after=["b"])
    seen = []
    for now in (0, 1, 2.5, 4):
        seen.append((net.advance(now), net.changes(), list(map(net.remaining, net))[:-1]))
        net = pickle.loads(pickle.dumps(net))
    assert seen == [
        ([], {"b": 0, "a": 2, "endless": 0}, [4, 4]),
        ([], {}, [4, 2]),
        ([], {"a": 0}, [4, 0]),
        ([(3, "a")], {"b": 2}, [2]),
    ]
    assert net.solve().rates == {"b": 2, "endless": 0} and net.remaining("endless") == np.inf
    net.remove("b")
    assert net.changes() == {"endless": 2}


def test_ctrl_c_loses_no_dependency():
    net = ff.Allocator(leaf_spine(), objective="maxmin", capacity=1, latency=0.25)
    net.add_many(range(4), [0] * 4, [1] * 4, paths="spray", size=4, after=[[], [0], [0], [1, 2]])
    net.changes()
    moment = 1
    while interrupted(partial((twin := net.copy()).advance, 9), moment):
        assert twin.advance(9) == [(1.5, 0), (4, 1), (4, 2), (5.5, 3)]
        moment += 1 + moment // 40
    assert moment > 1


@pytest.mark.parametrize(
    ("after", "words"),
    [
        ([[], [2], [1]], "cycle: flow 1 waits for flow 2"),
        ([[], [], [2]], "cycle: flow 2 waits for itself"),
        ([[], [7], []], "flow 1 is to start after 7, but there is no such flow"),
        ([[], [-1], []], "after -1"),
        ([[], [[0]], []], r"after \[0\]"),
        ([[], 0, []], "after, for flow 1, must be a sequence"),
        ([[], []], "after has 2 entries, but 3"),
    ],
)
def test_bad_dependencies(after, words):
    net, ends = ff.Allocator(nx.path_graph(2), capacity=1), ([0] * 3, [1] * 3)
    with pytest.raises(ff.InputError, match=words):
        net.add_many(range(3), *ends, after=after)
    with pytest.raises(ff.InputError, match=words):
        ff.simulate(nx.path_graph(2), *ends, 0, 1, capacity=1, after=after)
    assert len(net) == 0


def test_a_transfer_that_waits_for_one_that_never_ends_never_starts():
    with pytest.warns(ff.UnreachableWarning, match="first being transfer 1"):
        run = ff.simulate(
            nx.path_graph(2), [0, 0], [1, 1], 0, [np.inf, 1], "spray", capacity=1, after=[[], [0]]
        )
    assert run.start.tolist() == [0, np.inf] and np.isinf(run.duration).all()


def test_after_goes_by_the_labels_of_a_table():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"source": 0, "target": 1, "after": [["b"], None]}, index=["a", "b"])
    run = ff.simulate(nx.path_graph(2), **table, start=0, size=1, capacity=1, latency=1)
    assert run.finish.tolist() == [4, 2]


def test_what_happens_at_one_instant_takes_one_sharing():
    source, target = np.nonzero(1 - np.eye(20))
    run = ff.simulate(nx.star_graph(20), source + 1, target + 1, 0, 0.1, "spray", capacity=0.7)
    assert run.events == 2 and len(set(run.finish)) == 1


@pytest.mark.parametrize("objective", ["maxmin", "fair"])
def test_short_transfers_keep_their_durations_late_in_a_long_trace(objective):
    start, size = [0, 1.7e9, 1.7e9, 1.7e9 + 86400.1, 0], [1.8e9, 3e-8, 3e-8, 3e-8, 3e-8]
    ends, options = ([1, 0, 0, 0, 0], [0, 1, 1, 1, 1]), {"after": [[], [], [], [], [0]]}
    run = ff.simulate(
        nx.path_graph(2), *ends, start, size, "spray", objective, capacity=1, **options
    )
    assert run.duration == pytest.approx([1.8e9, 6e-8, 6e-8, 3e-8, 3e-8], rel=1e-9, abs=0)


@pytest.mark.parametrize("paths", [None, "shortest", "spray"])
def test_shared_parallel_and_missing_links(paths):
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (1, 1)])
    nx.set_edge_attributes(graph, dict(zip(graph.edges, (1, 2, 4, 8), strict=True)), "delay")
    options = {"capacity": 3, "duplex": False, "latency": "delay"}
    run = ff.simulate(graph, [0, 1], [1, 0], 0, 6, paths, **options)
    assert run.finish.tolist() == [4, 4] and run.slowdown == exactly([4 / 3] * 2)
    run = ff.simulate(nx.empty_graph(2), [0, 0], [0, 1], 0, 6, paths, demand=2, **options)
    assert run.finish.tolist() == [3, np.inf]


def test_a_network_built_link_by_link_is_that_of_its_graph():
    rng, graph = np.random.default_rng(0), random_fabric(np.random.default_rng(0), False)
    whole = ff.Allocator(graph, objective="maxmin", length="length", latency="delay")
    built = ff.Allocator(nx.empty_graph(1), objective="maxmin")
    for u, v, link in graph.edges(data=True):
        earlier = built.copy()
        built.add_link(u, v, link["capacity"], length=link["length"], latency=link["delay"])
        with pytest.raises(ff.InputError, match="not in the graph"):
            earlier.set_capacity(u, v, 1)
    for key in range(20):
        flow = random_flow(rng, graph, False, ["priority"])
        for net in (whole, built):
            net.add(key, **flow, split="even", size=1 + key)
    assert dict(map(reversed, built.advance(np.inf))) == exactly(
        dict(map(reversed, whole.advance(np.inf)))
    )


@pytest.mark.parametrize("tenants", [0, 4, 30])
def test_repairs_among_hundreds_of_flows_give_the_rates_of_a_solve(tenants):
    rng, graph = np.random.default_rng(tenants), nx.grid_2d_graph(5, 5)
    net, nodes = ff.Allocator(graph, objective="maxmin", capacity=10), list(graph)
    for key in range(1500):
        ends = (nodes[k] for k in rng.choice(25, 2, replace=False))
        terms = {"demand": rng.choice([np.inf, np.inf, 0.4]), "priority": int(key % 7 == 0)}
        net.add(key, *ends, paths="shortest", group=key % tenants if tenants else None, **terms)
        if len(net) > 150:
            net.remove(list(net)[rng.integers(150)])
        net.changes()
        if key % 100 == 99:
            assert list(map(net.rate, net)) == pytest.approx(net.solve().x, rel=1e-6, abs=1e-9)
