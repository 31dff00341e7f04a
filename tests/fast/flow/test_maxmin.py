"""Max-min with choices: cuts that need no routing, and problems with very many bottlenecks."""

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sharing_cases import solve_and_verify

import fastfair as ff
from fastfair._fast.flow.maxmin.cuts import Cut, row_cuts
from fastfair._fast.flow.maxmin.vertex_sets import SetSearch
from fastfair._fast.flow.presolve import Presolve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def network(seed, nodes, **options):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.2, seed=seed)
    nx.set_edge_attributes(graph, {link: rng.uniform(1, 10) for link in graph.edges}, "capacity")
    return ff.Flow(graph, **options)


def jobs_on_gpus(jobs):
    """Each job runs on one kind of GPU at a time. Also returns its speed on each kind."""
    speed = np.random.default_rng(0).uniform(1, [2, 4, 10], (jobs, 3))
    own = sp.kron(sp.eye(jobs), np.ones((1, 3)))
    uses = sp.vstack([sp.kron(np.ones((1, jobs)), sp.eye(3)), own])
    utility = own @ sp.diags(speed.ravel())
    return ff.Packing(uses, [0.3 * jobs] * 3 + [1] * jobs, utility=utility), speed


@pytest.mark.parametrize("seed", range(5))
def test_row_cuts_are_the_cuts_of_all_rows_that_cannot_be_avoided(seed):
    rng = np.random.default_rng(seed)
    uses = rng.uniform(1, 2, (6, 20)) * (rng.random((6, 20)) < 0.5)
    uses[rng.integers(6, size=20), np.arange(20)] = 1
    owner = np.repeat(np.eye(10), 2, axis=1)
    data = Presolve(ff.Packing(uses, rng.uniform(1, 5, 6), utility=owner)).data
    found = {cut.row: cut for cut in row_cuts(data)}
    for row, price in enumerate(np.eye(6)):
        expected = Cut.at(data, price)
        assert (row in found) == bool(len(expected.user))
        if row in found:
            assert found[row].user.tolist() == expected.user.tolist()
            assert found[row].cost == pytest.approx(expected.cost)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_sparsest_cut_of_a_small_network(seed, directed):
    weight = np.random.default_rng(seed).uniform(1, 3, 90) if directed else None
    presolve = Presolve(network(seed, 10, weight=weight))
    data, graph, fullest = presolve.data, presolve.data.graph, 0.0
    for inside in np.array(list(itertools.product([False, True], repeat=10))):
        price = np.zeros(len(data.capacity))
        price[graph.row[inside[graph.tail] & ~inside[graph.head]]] = 1
        source = np.repeat(graph.source, np.diff(graph.user_start))
        leaves = inside[source] & ~inside[graph.target]
        crosses = leaves if directed else inside[source] != inside[graph.target]
        fullest = max(fullest, data.weight[crosses].sum() / (price @ data.capacity or np.inf))
    share = np.full(len(data.weight), 1.001 / fullest)
    cuts = SetSearch(presolve, seed).cuts(share, 1e-4)
    assert max(cut.excess(share * data.weight) for cut in cuts) >= 0.001 - 1e-9


def test_the_search_sees_users_with_given_paths():
    graph = nx.barbell_graph(4, 0)
    graph.add_edge(2, 5)
    pairs = list(itertools.product(range(4), range(4, 8)))
    paths = [list(nx.all_simple_paths(graph, *pair, cutoff=4)) for pair in pairs]
    presolve = Presolve(ff.Flow(graph, pairs, paths=paths, capacity=1))
    rate = np.full(len(pairs), 0.15)
    [cut] = SetSearch(presolve, 0).cuts(rate, 0.01)
    assert np.count_nonzero(cut.price) == 2
    assert cut.excess(rate) == pytest.approx(0.2)


def test_most_bottlenecks_of_a_network_take_no_rounds():
    result = solve_and_verify(network(0, 40), objective="maxmin")
    assert result.rounds < 400


def test_jobs_that_are_their_own_bottleneck_get_their_fastest_gpu():
    problem, speed = jobs_on_gpus(600)
    result = solve_and_verify(problem, objective="maxmin")
    slow = speed.max(axis=1) < 0.95 * np.median(result.x)
    assert slow.sum() > 50
    assert result.x[slow] == pytest.approx(speed.max(axis=1)[slow], rel=0.01)
    assert result.rounds < 1000


def test_a_tighter_eps_that_is_cut_short_still_has_a_rough_answer():
    problem = network(1, 20)
    rounds = solve_and_verify(problem, 0.005, objective="maxmin").rounds
    result = ff.solve(problem, 1e-6, objective="maxmin", callback=lambda at: at.rounds > 2 * rounds)
    ff.verify(problem, result)
    assert result.gap <= 0.005


@pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")
def test_a_user_that_pays_next_to_nothing_for_its_bottleneck_is_proven_quickly():
    terms = json.loads((Path(__file__).parent / "cases" / "nine_orders.json").read_text("utf-8"))
    assert solve_and_verify(ff.Packing(**terms), 0.1, objective="maxmin").rounds < 2000
