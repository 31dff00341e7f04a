"""The benchmarks' peers find right answers, and the races count as they say."""

import importlib
import itertools
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from sharing_cases import mesh

import fastfair as ff
from fastfair._exact.method import solve_exact


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return lambda name: importlib.import_module(f"benchmarks.{name}")


def after(steps, sequence):
    return next(itertools.islice(sequence, steps, None))


def test_garg_konemann_brackets_the_best_least_share(load):
    graph, peer = nx.petersen_graph(), load("peers.garg_konemann")
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 4 for edge in graph.edges}, "capacity")
    problem = ff.Flow(graph, duplex=False, no_through=[3])
    best = solve_exact(problem, whole_profile=True).profile.at(1)
    lower, upper = after(200, peer.bounds_by_source(problem, 0.05))
    assert lower <= best[1] and best[0] <= upper <= 1.02 * lower
    assert peer.textbook(problem, 0.1, 60, 0.05)[-1][1] <= 0.05


def test_highs_reports_its_time_or_that_it_ran_out(load):
    peers = load("peers")
    assert 0 < peers.highs_simplex(ff.Flow(nx.cycle_graph(5), capacity=1), 0.01, 60) < 60
    assert peers.highs_ipm(ff.Flow(nx.grid_2d_graph(9, 9), capacity=1), 0.01, 0.01) is None


@pytest.mark.parametrize("one_sink", [False, True])
def test_column_generation_proves_the_exact_alpha(load, monkeypatch, one_sink):
    peer, problem = load("peers.column_generation"), mesh(3)
    if one_sink:
        problem = ff.Flow(nx.wheel_graph(7), [(k, 1) for k in (0, 2, 3, 4)], capacity=1)
    monkeypatch.setattr(peer, "proof_trace", lambda solve, *_: solve(load("peers.highs").Control()))
    result = peer.column_generation(problem, "primal", 60, 0.001)
    ff.verify(problem, result)
    assert result.alpha == pytest.approx(solve_exact(problem).alpha, rel=0.001)


def test_the_water_filler_stays_feasible_and_learns_the_splits(load):
    graph = nx.DiGraph([("a", "b"), ("a", "c"), ("c", "b"), ("b", "d")])
    paths = [["ab", "acb"], ["ab"], ["bd"]]
    pairs, paths = [("a", "b"), ("a", "b"), ("b", "d")], [list(map(list, own)) for own in paths]
    problem = ff.Flow(graph, pairs, capacity=1, paths=paths, demand=[None, None, 0.25])
    passes = load("peers.soroush").rates_by_pass(problem, 1.0)
    assert next(passes)[1] == pytest.approx([1 / 3, 1, 2 / 3, 0.25])
    x, rate = after(300, passes)
    assert x == pytest.approx([1, 1, 0.25], abs=0.01) and rate[0] + rate[2] <= 1 + 1e-12


def test_pdmcf_reaches_proportional_fairness(load):
    peer, problem = load("peers.pdmcf"), ff.Flow(nx.path_graph(3), capacity=1)
    flow = after(50, peer.flows_by_batch(problem, 100))
    assert flow.min() >= 0 and flow.sum(axis=1).max() <= 1 + 1e-5
    expected = np.where(abs(problem.source - problem.target) == 2, 1 / 3, 2 / 3)
    assert peer.delivered(problem, flow) == pytest.approx(expected, rel=1e-3)


def test_a_race_repeats_only_winning_settings_and_compares_equally_many_runs(load):
    contests, calls = load("contests"), []

    def run(problem, setting, limit, goal):
        calls.append((setting, limit))
        return {1: [(4.0, 0.01)], 2: [(1.0, 0.1), (4.0, 0.05)], 3: [(3.0, 0.5)]}[setting]

    peer = contests.race(contests.Entrant(run, "step", (1, 2, 3)), None, None, 9, math.inf)
    assert calls[1:] == [(1, 9), (2, 4), (3, 4)] + [(1, 9), (2, 4)] * 2
    assert peer.frontier() == [(1.0, 0.1), (4.0, 0.01)]
    ours = contests.Record(9, [{0.01: [(seconds, 0.001)]} for seconds in (2.0, 0.5, 1.0)])
    assert contests.speedup(ours, peer, 0.01) == (8, 3)
    peer.runs = peer.runs[:1]
    assert contests.speedup(ours, peer, 0.01) == (2, 1)
    assert contests.speedup(ours, peer, 0.001) == (-4.5, 1)
