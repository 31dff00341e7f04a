"""Networks large enough to need what small ones never reach."""

from pathlib import Path

import networkx as nx
import pytest
from sharing_cases import solve_and_verify

import fastfair as ff

DATA = Path(__file__).parents[3] / "data"


def test_working_sets_that_are_moved_in_slices():
    result = solve_and_verify(ff.read(DATA / "gabriel500.json"), 0.2)
    assert result.alpha_lower <= 2.05 and result.alpha >= 1.95


@pytest.mark.parametrize("seed", [0, 2])
def test_a_staircase_of_many_breakpoints_settles(test_data, seed):
    problem = ff.read(test_data / "data/zoo/Cogentco.gml", default_capacity=1)
    result = ff.solve(problem, 0.001, seed=seed)
    assert result.status == "converged" and result.rounds < 1200


def test_threads_do_not_change_the_answer_of_tasks_that_are_cut_short():
    problem = ff.read(DATA / "tata.graphml")
    first, second = (ff.solve(problem, threads=threads) for threads in (1, 3))
    assert (first.x == second.x).all() and first.alpha_lower == second.alpha_lower


def test_one_arrival_among_many_flows_amends_the_proof():
    graph = nx.grid_2d_graph(7, 7)
    net = ff.Allocator(graph, capacity=10)
    for source, target in ff.Flow(graph, capacity=10).commodities:
        net.add((source, target), source, target)
    cold = net.solve()
    net.add("new", (0, 0), (6, 6))
    net.remove(((0, 6), (6, 1)))
    warm = net.solve()
    ff.verify(warm.problem, warm)
    assert warm.status == "converged" and warm.rounds < cold.rounds / 4
