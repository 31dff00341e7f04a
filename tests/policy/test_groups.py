"""Groups under max-min fairness, against water-filling by linear programs."""

import numpy as np
import pytest
from policy_oracles import KINDS, Case

import fastfair as ff

PATHS = [("a", "x", 1), ("a", "x", 2), ("a", "y"), ("b",), ()]


def solved(problem, eps=0.01):
    result = ff.solve(problem, eps, objective="maxmin")
    ff.verify(problem, result)
    assert result.status == "converged"
    return result


def test_a_member_that_stops_passes_its_growth_to_its_siblings():
    problem = ff.Packing([[1, 1, 1]], [100], demand=[10, None, None], group=["a", "a", "b"])
    assert solved(problem).x == pytest.approx([10, 40, 50], rel=1e-12)


def test_weights_hold_at_every_depth():
    group = [("a", "x"), ("a", "x"), ("a", "y"), "b"]
    weights = {"a": 3, ("a", "x"): 2}
    problem = ff.Packing([[1] * 4], [120], weight=[1, 2, 1, 9], group=group, group_weight=weights)
    assert solved(problem).x == pytest.approx([20, 40, 30, 30], rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_rates_are_those_of_linear_programs(kind, seed):
    case = Case(kind, seed)
    group = [PATHS[k] for k in case.random.integers(1, 5, case.n)]
    group[0], weights = ("a", "y"), {("a",): 2.0, ("a", "y"): 0.5}
    minimum = case.minimums(0.6) if seed else np.zeros(case.n)
    result = solved(case.build(minimum=minimum, group=group, group_weight=weights), 1e-3)
    expected = case.water_filled(np.arange(case.n), minimum, group, weights)
    assert result.x == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_large_trees_with_wide_weights_pass_the_recheck(seed):
    random, n = np.random.default_rng(seed), 300
    A = random.random((8, n)) * (random.random((8, n)) < 0.3)
    A[random.integers(0, 8, n), range(n)] = 1
    minimum = random.random(n) * (random.random(n) < 0.3) * (seed % 2)
    problem = ff.Packing(
        A,
        np.full(8, 100),
        weight=10 ** random.uniform(-2, 2, n),
        demand=np.where(random.random(n) < 0.5, minimum + random.integers(0, 3, n), np.inf),
        minimum=minimum,
        priority=(random.random(n) < 0.1 * (seed % 3)) * 1,
        group=[tuple(random.integers(0, 3, 3).tolist()) for _ in range(n)],
    )
    assert solved(problem).gap == 0


@pytest.mark.parametrize("objective", ["fair", "proportional", "throughput", "concurrent"])
def test_other_rules_refuse_groups(objective):
    with pytest.raises(ff.InputError, match="objective='maxmin'"):
        ff.solve(ff.Packing([[1, 1]], [1], group=["a", "b"]), objective=objective)
