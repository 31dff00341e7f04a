"""Max-min with choices: cuts that need no routing, and problems with very many bottlenecks."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sharing_cases import solve_and_verify

import fastfair as ff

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
