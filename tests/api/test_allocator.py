"""The allocator: warm answers are as good as cold ones, whatever came before."""

import copy
import gc
import multiprocessing
import pickle
import signal
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from traffic import (
    OBJECTIVES,
    Mirror,
    apply,
    assert_agrees_with_cold,
    interrupted,
    random_events,
    rates_through,
    small_network,
)

import fastfair as ff

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastfair.UnreachableWarning", "error::RuntimeWarning"
)

each_objective = pytest.mark.parametrize("objective", OBJECTIVES)
EVENTS = list(random_events(small_network(), 50, seed=1))


def in_use(objective="fair", **options):
    """An allocator in the middle of `EVENTS`."""
    net = ff.Allocator(small_network(), objective=objective, **options)
    rates_through(net, EVENTS[:35])
    return net


def check(net, mirror, eps=0.01):
    result = net.solve()
    assert list(net) == list(result.rates) == list(mirror.flows) and len(net) == len(mirror.flows)
    if mirror.flows:
        assert_agrees_with_cold(mirror.problem(), result, eps)


@each_objective
def test_every_result_of_a_random_run_is_proven_and_agrees_with_a_cold_solve(objective):
    graph = small_network()
    net, mirror = ff.Allocator(graph, objective=objective), Mirror(graph)
    for event in random_events(graph, 2000 if objective == "fair" else 150, seed=0):
        apply(event, net, mirror)
        check(net, mirror)


@each_objective
@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (small_network(), {"duplex": False}),
        (small_network().to_directed(), {}),
        (small_network(), {"no_through": [6]}),
    ],
    ids=["shared", "directed", "no_through"],
)
def test_other_networks_with_several_changes_between_solves(objective, graph, options):
    net, mirror = ff.Allocator(graph, objective=objective, **options), Mirror(graph, **options)
    for number, event in enumerate(random_events(graph, 100, seed=2)):
        apply(event, net, mirror)
        if number % 7 == 0:
            check(net, mirror)


@each_objective
def test_half_of_many_flows_change_at_once(objective):
    graph = nx.grid_2d_graph(5, 5)
    nx.set_edge_attributes(
        graph, {e: 10 + 7 * k % 90 for k, e in enumerate(graph.edges)}, "capacity"
    )
    net, mirror = ff.Allocator(graph, objective=objective), Mirror(graph)
    pairs = ff.Flow(graph).commodities
    for key, pair in enumerate(pairs[::3]):
        apply(("add", (key, *pair), {}), net, mirror)
    net.solve()
    for key, pair in enumerate(pairs[1::6]):
        apply(("remove", (key,), {}), net, mirror)
        apply(("add", (key, *pair), {}), net, mirror)
    check(net, mirror)


NODES, KEYS = st.integers(0, 6), st.sampled_from([0, 1, "a", "b", ("c", 1), None])
SIZES = st.sampled_from([1e-3, 0.5, 1.0, 7.0, 1e3])
DEMANDS = st.one_of(st.none(), st.just(0.0), SIZES)


class Session(RuleBasedStateMachine):
    """Calls in any order. One is refused exactly when the problem that it asks for is invalid."""

    @initialize(objective=st.sampled_from(OBJECTIVES))
    def begin(self, objective):
        self.net = ff.Allocator(small_network(), objective=objective)
        self.mirror = Mirror(small_network())
        for key, ends in enumerate([(0, 3), (6, 2)]):
            self.attempt(("add", (key, *ends), {}))

    def attempt(self, event, possible=True):
        after = copy.deepcopy(self.mirror)
        try:
            if possible:
                apply(event, after)
                if after.flows:
                    after.problem()
        except ff.InputError:
            possible = False
        if possible:
            apply(event, self.net, self.mirror)
        else:
            with pytest.raises(ff.InputError):
                apply(event, self.net)

    @rule(key=KEYS, ends=st.tuples(NODES, NODES), demand=DEMANDS, weight=SIZES, n=st.integers(0, 2))
    def add(self, key, ends, demand, weight, n):
        paths = list(nx.all_simple_paths(self.mirror.graph, *ends))[:n] or None
        keywords = {"demand": demand, "weight": weight, "paths": paths}
        if ends[0] != ends[1]:
            self.attempt(("add", (key, *ends), keywords), key not in self.mirror.flows)

    @rule(key=KEYS)
    def remove(self, key):
        self.attempt(("remove", (key,), {}), key in self.mirror.flows)

    @rule(
        key=KEYS, changes=st.fixed_dictionaries({}, optional={"demand": DEMANDS, "weight": SIZES})
    )
    def update(self, key, changes):
        self.attempt(("update", (key,), changes), key in self.mirror.flows)

    @rule(
        link=st.sampled_from(list(small_network().edges)),
        capacity=st.one_of(st.sampled_from([0, np.inf]), SIZES),
    )
    def set_capacity(self, link, capacity):
        self.attempt(("set_capacity", (*link, capacity), {}))

    @rule()
    def solve(self):
        check(self.net, self.mirror)

    @precondition(lambda self: self.mirror.flows)
    @rule()
    def solve_in_no_time(self):
        ff.verify(self.mirror.problem(), self.net.solve(time_limit=0))

    @rule(duplicate=st.sampled_from([copy.copy, lambda net: pickle.loads(pickle.dumps(net))]))
    def go_on_with_a_copy(self, duplicate):
        self.net = duplicate(self.net)

    def teardown(self):
        if hasattr(self, "net"):
            self.solve()


TestSession = Session.TestCase
TestSession.settings = settings(max_examples=25, stateful_step_count=30)


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("add", ("old", 1, 2), "flow 'old' exists already"),
        ("add", ([], 1, 2), "must be hashable"),
        ("add", ("new", 1, 9), "flow 'new' names the node 9"),
        ("add", ("new", [], 1), "flow 'new' names the node"),
        ("add", ("new", 1, 1), "flow 'new' has the same source and target"),
        ("add", ("new", 1, 2, -1), "the demand of flow 'new' is -1"),
        ("add", ("new", 1, 2, np.nan), "the demand of flow 'new' is NaN"),
        ("add", ("new", 1, 2, "5"), "the demand of flow 'new' must be a number"),
        ("add", ("new", 1, 2, 5, 0), "the weight of flow 'new' is 0"),
        ("add", ("new", 1, 2, 5, None), "the weight of flow 'new' must be a number"),
        ("add", ("new", 1, 2, 5, 1, [1, 2]), "path 0 of flow 'new' must be a sequence"),
        ("add", ("new", 1, 2, 5, 1, [[1, 0]]), "flow 'new'.*does not lead"),
        ("add", ("new", 1, 2, 5, 1, [[1, 4, 2]]), "flow 'new'.*not in the graph"),
        ("add", ("new", 5, 6), "nothing limits flow 'new'"),
        ("remove", ("new",), "there is no flow 'new'"),
        ("remove", ({},), "must be hashable"),
        ("update", ("new", 1), "there is no flow 'new'"),
        ("update", ("old", 1, np.inf), "the weight of flow 'old' is inf"),
        ("update", ("capped", None), "nothing limits flow 'capped'"),
        ("set_capacity", (0, 2, 1), r"link \(0, 2\) is not in the graph"),
        ("set_capacity", (0, 9, 1), "names the node 9"),
        ("set_capacity", (0, 1, -1), r"the capacity of link \(0, 1\) is -1"),
        ("set_capacity", (0, 1, None), "must be a number"),
        ("set_capacity", (0, 3, np.inf), "nothing limits flow 'old'"),
        ("solve", (-1,), "time_limit is -1"),
        ("add", ("new", 1, 2, 5, 1, [[1, 0, 1, 2]]), "path 0 of flow 'new' must .* repeat none"),
        ("add", ("new", 1, 2, 5, 1, [[]]), "path 0 of flow 'new' must have two nodes"),
        ("add", ("new", 1, 2, 5, 1, [[1, [], 2]]), "path 0 of flow 'new' names the node"),
        ("add", ("new", 5, 6, None, 1, [[5, 6]]), "nothing limits flow 'new'"),
        ("add_many", (["a", "b"], [1, 1], [2, 9]), "flow 'b' names the node 9"),
        ("add_many", (["a", "a"], [1, 1], [2, 2]), "flow 'a' exists already"),
        ("add_many", (["a", "old"], [1, 1], [2, 2]), "flow 'old' exists already"),
        ("add_many", (["a", "b"], [1], [2, 2]), "sources has 1 entries, but 2"),
        ("add_many", (["a"], [1], [2], {"a": 1}), "demand must be a sequence"),
        ("add_many", ("ab", [1, 1], [2, 2]), "keys must be a sequence"),
        ("add_link", (0, 1, 5), r"link \(0, 1\) exists already"),
        ("add_link", (0, "far", -1), "the capacity of link .* is -1"),
        ("add_link", (0, 0, 1), "two different nodes"),
        ("add_link", (0, [], 1), "must be hashable"),
        ("remove_link", (0, 2), r"link \(0, 2\) is not in the graph"),
        ("changes", (-1,), "rtol is -1"),
        ("changes", (np.nan,), "rtol is NaN"),
        ("rate", ("new",), "there is no flow 'new'"),
        ("advance", (-1.0,), "time is -1"),
        ("advance", (np.nan,), "time is NaN"),
    ],
)
def test_a_refused_call_changes_nothing(method, arguments, words):
    net = ff.Allocator(small_network(), objective="proportional")
    net.set_capacity(5, 6, np.inf)
    net.add("old", 0, 3)
    net.add("capped", 5, 6, demand=2, paths=[[5, 6]])
    net.solve()
    before = pickle.dumps(net)
    terms = dict(zip(("demand", "weight", "paths"), arguments[3:], strict=False))
    with pytest.raises(ff.InputError, match=words):
        getattr(net, method)(*arguments[:3], **terms)
    assert pickle.dumps(net) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([(0, 1)],), "must be a networkx graph"),
        ((nx.path_graph(2),), "has no 'capacity' attribute"),
        ((nx.Graph(),), "has no nodes"),
        ((small_network(), 0), "eps is 0"),
        ((small_network(), 0.01, "best"), "objective must be one of"),
    ],
)
def test_bad_settings(arguments, words):
    with pytest.raises(ff.InputError, match=words):
        ff.Allocator(*arguments)


@each_objective
@pytest.mark.parametrize("graph", [small_network(), nx.empty_graph(2)], ids=len)
def test_it_can_be_empty(objective, graph):
    net = ff.Allocator(graph, objective=objective)
    result = pickle.loads(pickle.dumps(net)).solve()
    assert (result.rates, result.status, result.gap, len(net)) == ({}, "converged", 0, 0)
    assert not result.loads.any() and "0 users" in repr(result) and "0 flows" in repr(net)
    with np.errstate(invalid="ignore"):  # A profile of no users has steps of 0/0.
        ff.verify(result.problem, result)


@each_objective
def test_a_link_fails_and_comes_back(objective):
    net = ff.Allocator(nx.path_graph(3), objective=objective, capacity=8)
    net.add("west", 0, 1)
    net.add("east", 2, 1)
    assert net.solve().rates == pytest.approx({"west": 8, "east": 8})
    net.set_capacity(1, 2, 0)
    with pytest.warns(ff.UnreachableWarning):
        result = net.solve()
    assert result.rates == pytest.approx({"west": 8, "east": 0}) and list(result.unreachable) == [1]
    net.set_capacity(0, 1, 0)
    assert net.solve().rates == {"west": 0, "east": 0}
    net.set_capacity(1, 2, 3)
    net.remove("west")
    with warnings.catch_warnings(action="error"):
        assert net.solve().rates == pytest.approx({"east": 3})


@each_objective
@pytest.mark.parametrize("factor", [1e-30, 1e30])
@pytest.mark.parametrize("what", ["capacity", "weight"])
def test_a_change_of_units_does_not_mislead_the_warm_start(objective, factor, what):
    graph = small_network()
    net, mirror = ff.Allocator(graph, objective=objective), Mirror(graph)
    for key in range(6):
        apply(("add", (key, key, (key + 3) % 7), {}), net, mirror)
    net.solve()
    for u, v, size in graph.edges(data="capacity") if what == "capacity" else ():
        apply(("set_capacity", (u, v, size * factor), {}), net, mirror)
    for key in range(6 if what == "weight" else 0):
        apply(("update", (key,), {"weight": factor}), net, mirror)
    check(net, mirror)


def test_a_change_can_move_fair_rates_in_an_unconnected_part():
    graph = nx.union(nx.path_graph(3), nx.path_graph("ab"))
    net = ff.Allocator(graph, 1e-4, capacity=1)
    for key, ends in enumerate([(0, 2), (0, 1), (1, 2)]):
        net.add(key, *ends)
    alone = net.solve().rates[0]
    net.add("far", "a", "b", demand=0.2)
    assert alone == pytest.approx(0.4, rel=1e-3) and abs(net.solve().rates[0] - alone) > 0.01


def test_parallel_links_take_one_total_and_arcs_have_a_direction():
    graph = nx.MultiDiGraph([(0, 1), (0, 1), (1, 0)])
    net = ff.Allocator(graph, capacity=1)
    net.add("out", 0, 1)
    net.add("back", 1, 0)
    net.set_capacity(0, 1, 10)
    assert net.solve().rates == pytest.approx({"out": 10, "back": 1})


def test_it_shares_nothing_with_its_caller():
    graph, path = small_network(), [0, 1]
    net = ff.Allocator(graph)
    net.add("flow", 0, 1, paths=[path])
    graph.clear()
    path.clear()
    for _ in range(3):
        result = net.solve()
        assert result.rates == pytest.approx({"flow": 10})
        result.rates.clear()
        result.x *= 8


@each_objective
def test_later_events_leave_earlier_results_true(objective):
    net, results = ff.Allocator(small_network(), objective=objective, alpha=True), []
    for event in EVENTS[:20]:
        apply(event, net)
        results.append(net.solve())
    for result in results:
        assert result.alpha >= 1 and result.status == "converged"
        ff.verify(result.problem, result)


@each_objective
def test_copies_go_on_alike_and_apart(objective):
    net = in_use(objective)
    twins = [net.copy(), copy.copy(net), copy.deepcopy(net), pickle.loads(pickle.dumps(net))]
    expected = rates_through(net, EVENTS[35:])
    assert all(rates_through(twin, EVENTS[35:]) == expected for twin in twins)


def history(objective, threads=1):
    return rates_through(ff.Allocator(small_network(), 0.01, objective, threads=threads), EVENTS)


@pytest.fixture(scope="module")
def histories():
    return list(map(history, OBJECTIVES))


def test_the_same_events_give_the_same_rates_on_any_threads(histories):
    assert [history(objective, threads=3) for objective in OBJECTIVES] == histories


def test_allocators_run_at_once(histories):
    with ThreadPoolExecutor(len(OBJECTIVES)) as pool:
        assert list(pool.map(history, OBJECTIVES)) == histories


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_it_goes_on_after_a_fork():
    net = ff.Allocator(nx.grid_2d_graph(8, 8), capacity=1, threads=2)
    for key, pair in enumerate(ff.Flow(nx.grid_2d_graph(8, 8), capacity=1).commodities[::3]):
        net.add(key, *pair)
    net.solve()
    net.set_capacity((3, 3), (3, 4), 0)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(net.solve().rates), daemon=True)
    child.start()
    assert receiver.poll(120) and receiver.recv() == net.solve().rates
    child.join()


@each_objective
def test_ctrl_c_at_any_moment_of_a_solve_leaves_no_trace(objective):
    net = in_use(objective)
    net.add("new", 1, 4)
    expected, moment = net.copy().solve().rates, 1
    while interrupted((twin := net.copy()).solve, moment):
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert twin.solve().rates == expected
        moment += 1 + moment // 4
    assert moment > 1


@pytest.mark.parametrize(
    "event",
    [
        ("add", ("new", 1, 3), {"paths": [[1, 2, 3]]}),
        ("remove", (3,), {}),
        ("update", (3,), {"demand": 1, "weight": 2}),
        ("set_capacity", (0, 1, 0), {}),
        ("add_many", (range(20, 60), [1] * 40, [2] * 40), {"paths": [[[1, 2]]] * 40}),
        ("remove_link", (0, 1), {}),
    ],
    ids=lambda event: event[0],
)
def test_ctrl_c_never_leaves_half_a_change(event):
    net = ff.Allocator(small_network(), objective="maxmin")
    for key in range(16):
        net.add(key, 0, 1, paths=[[0, 1]])
    done = net.copy()
    apply(event, done)
    either, moment = [net.solve().rates, done.solve().rates], 1
    while interrupted(partial(apply, event, twin := net.copy()), moment):
        assert twin.solve().rates in either and list(twin) == list(twin.solve().rates)
        assert twin.changes() == pytest.approx(twin.solve().rates)
        moment += 1 + moment // 40
    assert moment > 1


@each_objective
def test_nothing_of_old_solves_is_kept(objective):
    net = in_use(objective)
    old = weakref.ref(net.solve().problem)
    rates_through(net, EVENTS[35:])
    gc.collect()
    assert old() is None


def test_departed_flows_leave_nothing_behind():
    net, sizes = ff.Allocator(small_network()), []
    for key in range(3000):
        net.add(key, 0, 1, paths=[[0, 1]] if key % 10 == 0 else None)
        if key >= 10:
            net.remove(key - 10)
        if key % 1000 == 999:
            sizes.append(len(pickle.dumps(net)))
    assert sizes[-1] == sizes[0]


@pytest.mark.parametrize("objective", ["fair", "maxmin"])
def test_a_solve_after_the_last_flow_has_left_is_empty(objective):
    net = ff.Allocator(nx.cycle_graph(4), capacity=1, objective=objective)
    net.add("only", 0, 2)
    assert net.solve().rates == pytest.approx({"only": 2})
    net.remove("only")
    assert net.solve().rates == {}
