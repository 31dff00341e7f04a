"""Under every rule, random policies converge, and have true bounds whenever they are stopped."""

import numpy as np
import pytest
from random_policies import KINDS, Draw

import fastfair as ff

RULES = ("maxmin", "fair", "proportional", "throughput", "concurrent")
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
@pytest.mark.parametrize(("size", "seeds"), [(12, 40), (150, 5)])
def test_every_class_converges(kind, size, seeds):
    for seed in range(seeds):
        result = ff.solve(Draw(kind, seed, size).problem(), objective=RULES[seed % 5])
        ff.verify(result)
        assert result.status == "converged", seed


@each_kind
def test_a_stop_at_any_moment_leaves_true_bounds(kind):
    statuses = set()
    for seed in range(10):
        problem, calls = Draw(kind, seed, 60).problem(), iter(range(seed // 3, -1000, -1))
        try:
            result = ff.solve(
                problem, objective=RULES[seed % 5], callback=lambda _, left=calls: next(left) <= 0
            )
        except ff.SolverError as error:
            assert "before the minimums were routed" in str(error)
            continue
        ff.verify(result)
        assert np.all(result.x >= np.minimum(problem.minimum, problem.demand))
        statuses.add(result.status)
    assert statuses - {"converged"}


@each_kind
@pytest.mark.parametrize("size", [12, 40])
def test_maxmin_rates_are_those_of_linear_programs(kind, size):
    for seed in range(4):
        draw = Draw(kind, seed, size)
        result = ff.solve(draw.problem(minimum=None), objective="maxmin")
        ff.verify(result)
        assert result.gap <= 1e-9
        assert result.x == pytest.approx(draw.maxmin_by_lps(), rel=1e-6, abs=1e-8), seed


@each_kind
@pytest.mark.parametrize("rule", RULES[:3])
def test_minimums_that_do_not_fit_are_shared_with_a_proof(kind, rule):
    for seed in range(3):
        draw = Draw(kind, seed, 12)
        problem = draw.problem(minimum=np.full(draw.n, 1e5), demand=None)
        with pytest.raises(ff.InfeasibleError, match="relax_minimums"):
            ff.solve(problem, objective=rule)
        result = ff.solve(problem, objective=rule, relax_minimums=True)
        ff.verify(result)
        draw.terms |= {"weight": np.ones(draw.n), "demand": np.full(draw.n, 1e5)}
        assert result.x == pytest.approx(draw.maxmin_by_lps(), rel=1e-6, abs=1e-6), seed
