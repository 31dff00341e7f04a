"""`Covering(upper=...)`, against linear programs."""

import copy
import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from balance_cases import (
    as_rows,
    minmax_by_lp,
    plain_problem,
    replicas,
    rough_covering,
    shard_times,
)
from scipy.optimize import linprog

import fastfair as ff


def bounded(problem, seed):
    """Bounds a little above a random solution. A few variables keep none."""
    rng, needed = np.random.default_rng(seed), problem.b > 0
    z = rng.random(problem.n_variables)
    z *= (problem.b[needed] / (problem.A @ z)[needed]).max(initial=1e-3) * rng.choice([1, 1.3])
    given = {name: getattr(problem, name) for name in ("load", "weight", "background")}
    return ff.Covering(
        problem.A, problem.b, upper=np.where(rng.random(len(z)) < 0.2, np.inf, z), **given
    )


def least_suffix(problem, t):
    """The least t·h + Σ (x − weight·h)⁺."""
    A, b, load = as_rows(problem)
    (rows, n), m = A.shape, problem.n_users
    above = np.block([[-A, np.zeros((rows, m + 1))], [load, -problem.weight[:, None], -np.eye(m)]])
    bounds = [(0, most) for most in problem.upper] + [(0, None)] * (m + 1)
    cost = np.concatenate((np.zeros(n), [t], np.ones(m)))
    return linprog(cost, above, np.append(-b, -problem.background), bounds=bounds).fun


@pytest.mark.parametrize("kind", ["covering", "own machines"])
@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold_and_the_proofs_agree_with_linear_programs(kind, seed):
    problem = bounded(plain_problem(seed, kind), seed)
    fair, exact = ff.solve(problem), ff.solve(problem, method="exact")
    minmax = ff.solve(problem, objective="minmax")
    for result in (fair, exact, minmax):
        ff.verify(problem, result)
        assert result.status == "converged" and (result.z <= problem.upper).all()
    assert fair.alpha_lower - 1e-5 <= exact.alpha and exact.alpha_lower <= fair.alpha + 1e-5
    best = np.array([least_suffix(problem, t) for t in fair.profile.t])
    for lower, upper in (fair.profile, exact.profile):
        assert (lower <= best * (1 + 1e-7)).all() and (best <= upper * (1 + 1e-7)).all()
    level, true = minmax.x / problem.weight, minmax_by_lp(problem)
    assert level.max() <= 1.0101 * true.max()
    assert kind == "covering" or level == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_rough_problems_with_free_variables_and_empty_rows(seed):
    problem = bounded(ff.Covering(**rough_covering(seed)), seed)
    for objective in ("fair", "minmax"):
        result = ff.solve(problem, objective=objective)
        ff.verify(problem, result)
        assert result.status == "converged" and (result.z <= problem.upper).all()


def test_no_server_holds_two_replicas():
    copies = np.arange(600) % 3 + 1
    result = ff.solve(replicas(shard_times(0, 600, 12), copies))
    ff.verify(result)
    assert result.status == "converged" and result.z.max() <= 1
    assert result.loads == pytest.approx(copies) and result.z[6:9] == pytest.approx(1)


def test_variables_that_differ_only_in_their_bounds_are_not_merged():
    upper = pd.Series({"c": 9, "b": 1, "a": 1})
    problem = ff.Covering(pd.DataFrame([[1, 1, 1]], columns=list("abc")), 6, upper=upper)
    assert ff.solve(problem, 1e-4).x == pytest.approx([1, 1, 4], abs=1e-3)


def test_bounds_are_stored_and_rechecked(tmp_path):
    problem = ff.Covering([[1, 1]], 3, upper=[1, np.inf])
    result = ff.solve(problem)
    result.save(tmp_path / "saved.npz")
    for again in (ff.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(result))):
        ff.verify(problem, again)
    unbounded = ff.solve(ff.Covering([[1, 1]], 3))
    with pytest.raises(ff.VerificationError, match="differ in upper"):
        ff.verify(problem, unbounded)
    with pytest.raises(ff.VerificationError, match="above its bound"):
        ff.verify(dataclasses.replace(copy.copy(unbounded), problem=problem))
    with pytest.raises(ff.VerificationError, match="earns"):
        ff.verify(dataclasses.replace(result, problem=unbounded.problem))


def test_what_is_refused():
    with pytest.raises(ff.InputError, match=r"row 0 cannot be covered: it needs 3, .* at most 2"):
        ff.Covering([[1, 1]], 3, upper=1)
    with pytest.raises(ff.InputError, match=r"upper\[1\]"):
        ff.Covering([[1, 1]], 1, upper=[1, -1])
    with pytest.raises(ff.InputError, match="knows no upper"):
        ff.solve(ff.Covering([[1, 1]], 1, upper=1), method="textbook")
