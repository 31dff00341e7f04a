"""The fast method on flow and packing, against exact answers."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from exact_oracles import load_case
from hypothesis import given, settings
from hypothesis import strategies as st
from sharing_cases import (
    rough_flow,
    rough_packing_data,
    solve_and_verify,
    true_alpha,
    users_left_with_room,
)

import fastfair as ff

pytestmark = pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")

CASES = [
    "flow-abilene",
    "flow-atlanta-wide",
    "flow-geant",
    "flow-nobel-us-demands",
    "flow-nobel-us-weights-demands",
    "flow-polska-weights",
    "packing",
    "packing-weights",
]
SEEDS = st.integers(0, 2**31)
# The stored answers and the linear programs are good to about this.
EXACT = 1 + 2e-6


@pytest.mark.parametrize("eps", [0.2, 0.01, 0.001])
@pytest.mark.parametrize("name", CASES)
def test_bounds_bracket_the_stored_answer(test_data, name, eps):
    problem, case = load_case(test_data, name)
    result = solve_and_verify(problem, eps)
    assert result.alpha_lower / EXACT <= case["alpha_star"] <= result.alpha * EXACT
    assert result.alpha <= (1 + eps) * result.alpha_lower
    assert true_alpha(result.x, problem.weight, case["levels"]) <= result.alpha * EXACT


@pytest.mark.parametrize("name", CASES)
def test_profile_brackets_every_best_prefix(test_data, name):
    problem, case = load_case(test_data, name)
    profile = ff.profile(problem, 0.01)
    height, total = np.array(case["levels"]).T
    best = (total - np.outer(problem.weight.sum() - profile.t, height)).max(axis=1)
    assert np.all(profile.lower <= best * 1.00001) and np.all(best <= profile.upper * 1.00001)
    assert np.all(profile.upper <= 1.01 * profile.lower)


def assert_brackets_exact(problem, eps):
    result, exact = solve_and_verify(problem, eps), ff.solve(problem, method="exact")
    assert result.alpha_lower <= exact.alpha * EXACT and exact.alpha_lower <= result.alpha * EXACT
    return result


@settings(max_examples=80)
@given(SEEDS, st.sampled_from([0.2, 0.01, 0.001]))
def test_random_flows_agree_with_the_exact_method_and_leave_no_room(seed, eps):
    problem = rough_flow(seed)
    assert users_left_with_room(problem, assert_brackets_exact(problem, eps)) == []


@settings(max_examples=60)
@given(SEEDS, st.sampled_from([0.2, 0.01, 0.001]))
def test_random_packings_agree_with_the_exact_method(seed, eps):
    assert_brackets_exact(ff.Packing(**rough_packing_data(seed)), eps)


@given(SEEDS)
def test_scaling_rows_and_permuting_users_keeps_alpha(seed):
    data, rng = rough_packing_data(seed), np.random.default_rng(seed)
    scale, order = 10 ** rng.uniform(-6, 6, len(data["b"])), rng.permutation(len(data["weight"]))
    changed = ff.Packing(
        sp.diags_array(scale) @ data["A"],
        scale * data["b"],
        utility=data["utility"][order],
        demand=data["demand"][order],
        weight=data["weight"][order],
    )
    first, second = solve_and_verify(ff.Packing(**data)), solve_and_verify(changed)
    assert max(first.alpha_lower, second.alpha_lower) <= min(first.alpha, second.alpha) * EXACT


@given(SEEDS)
def test_paths_are_simple_and_add_up_to_the_rates_and_loads(seed):
    problem = rough_flow(seed)
    result = ff.solve(problem)
    carried = nx.Graph() if problem.shared else nx.DiGraph()
    carried.add_edges_from(problem.links, load=0.0)
    for user, (source, target) in enumerate(problem.commodities):
        routes = result.paths(user)
        assert sum(rate for _, rate in routes) == pytest.approx(result.x[user], rel=1e-9)
        for nodes, rate in routes:
            assert (nodes[0], nodes[-1]) == (source, target) and len(set(nodes)) == len(nodes)
            for hop in nx.utils.pairwise(nodes):
                carried.edges[hop]["load"] += rate
    loads = [carried.edges[link]["load"] for link in problem.links]
    assert result.loads == pytest.approx(loads, rel=1e-9)
    assert np.all(result.loads <= problem.capacity)
