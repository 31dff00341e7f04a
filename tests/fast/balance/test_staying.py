"""`start=`, `moved` and few split jobs, for assignments and coverings."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from balance_cases import (
    plain_problem,
    replicas,
    rough_assignment,
    rough_covering,
    scaled_jobs,
    shard_times,
)
from scipy.optimize import linprog

import fastfair as ff

OBJECTIVES = pytest.mark.parametrize("objective", ["fair", "minmax"])


def solved(problem, **options):
    result = ff.solve(problem, **options)
    ff.verify(problem, result)
    assert result.status == "converged"
    if isinstance(problem, ff.Assignment):
        assert np.count_nonzero((result.z > 0).sum(axis=1) > 1) <= problem.n_users
    return result


def least_movement(times, old, most):
    """The least load that must move for no machine to have over ``most``."""
    (jobs, machines), entries, each = times.shape, times.tocoo(), np.arange(times.nnz)
    load = sp.csr_array((entries.data, (entries.col, each)), (machines, times.nnz))
    whole = sp.csr_array((np.ones(times.nnz), (entries.row, each)))
    kept = old.toarray()[entries.row, entries.col]
    bounds = np.column_stack((np.zeros(2 * len(kept)), np.append(kept, 1 - kept).clip(0)))
    cost, rows = np.append(0 * kept, entries.data), [sp.hstack([a, a]) for a in (load, whole)]
    return linprog(cost, rows[0], np.full(machines, most), rows[1], np.ones(jobs), bounds).fun


@OBJECTIVES
@pytest.mark.parametrize("seed", range(3))
def test_movement_is_near_the_least(objective, seed):
    times = shard_times(seed, 3000, 30)
    old = solved(ff.Assignment(times), objective=objective)
    times = scaled_jobs(times, np.random.default_rng(seed).lognormal(0, 0.2, 3000))
    new, load = solved(ff.Assignment(times), objective=objective, start=old), times.data[::3]
    moved = abs(new.z - old.z).sum(axis=1) / 2 @ load
    assert new.moved(old) == pytest.approx(moved / load.sum())
    assert 0 < moved < 2 * least_movement(times, old.z, 1.01 * load.sum() / 30)


@OBJECTIVES
@pytest.mark.parametrize("seed", range(15))
def test_rough_problems_converge_from_a_start_and_keep_their_own(objective, seed):
    rng = np.random.default_rng(seed)
    for kind, data, changed in (
        (ff.Assignment, rough_assignment(seed), "times"),
        (ff.Covering, rough_covering(seed), "A"),
    ):
        old = solved(kind(**data), objective=objective)
        data[changed].data *= rng.lognormal(0, 0.2, data[changed].nnz)
        new = solved(kind(**data), objective=objective, start=old)
        again = solved(kind(**data), objective=objective, start=new, seed=1)
        assert np.array_equal(again.x, new.x) and again.moved(new) == 0


@pytest.mark.parametrize("options", [{}, {"objective": "minmax"}, {"method": "exact"}])
@pytest.mark.parametrize("seed", range(10))
def test_few_jobs_are_split_among_ties(options, seed):
    rng = np.random.default_rng(seed)
    times = np.outer(rng.choice([1.0, 2, 3], 60), rng.choice([1.0, 2, 7], 6))
    times *= 1 + (seed % 3) * 0.004 * rng.random(times.shape)
    times[:, 1:][rng.random((60, 5)) < 0.5 * (seed % 2)] = np.inf
    solved(ff.Assignment(times, background=5 * rng.random(6) * (seed > 6)), **options)


def test_equal_machines_keep_equal_loads_with_few_splits():
    assert solved(ff.Assignment(np.ones((1000, 7)))).x == pytest.approx(1000 / 7, rel=1e-12)


@OBJECTIVES
def test_unlabelled_jobs_and_machines_come_and_go(objective):
    times = shard_times(0, 4000, 40)
    old = solved(ff.Assignment(times[:3900]), objective=objective)
    jobs = np.random.default_rng(0).permutation(np.arange(50, 4000))
    machines = np.delete(np.arange(40), 11)
    new = solved(ff.Assignment(times[jobs][:, machines]), objective=objective, start=old)
    stayed, load = jobs < 3900, times.data[::3][jobs]
    gain = new.z.toarray()[stayed] - old.z.toarray()[jobs[stayed]][:, machines]
    moved = gain.clip(0).sum(axis=1) @ load[stayed] / load.sum()
    assert new.moved(old) == pytest.approx(moved, rel=0.02) and moved < 1.5 / 40


def test_a_machine_leaves_while_all_loads_drift():
    times = shard_times(1, 3000, 30)
    old = solved(ff.Assignment(times))
    times = scaled_jobs(times, np.random.default_rng(0).lognormal(0, 0.05, 3000))
    new = solved(ff.Assignment(times[:, 1:]), start=old)
    assert 0.9 / 30 < new.moved(old) < 1.5 / 30


def test_labels_come_before_places():
    rng = np.random.default_rng(0)
    times = pd.DataFrame(rng.uniform(1, 2, (90, 3)), [f"j{k}" for k in range(90)], list("abc"))
    old = solved(ff.Assignment(times))
    new = solved(ff.Assignment(1.5 * times.iloc[::-1, ::-1]), start=old)
    assert new.z.toarray()[::-1, ::-1] == pytest.approx(old.z.toarray()) and new.moved(old) == 0


@OBJECTIVES
def test_replicas_stay_put_as_shards_go(objective):
    times = shard_times(0, 2000, 20)
    old = solved(replicas(times, 2), objective=objective)
    new = solved(replicas(times[60:], 2), objective=objective, start=old)
    gain = (new.z - old.z[180:]).clip(0) @ times[60:].data / new.x.sum()
    assert new.moved(old) == pytest.approx(gain, abs=1e-4) and 0 < gain < 0.01


def test_a_greater_need_is_no_movement():
    first = plain_problem(3, "covering")
    old = solved(ff.Covering(first.A, first.b, load=first.load))
    new = solved(ff.Covering(first.A, 1.2 * first.b, load=first.load), start=old)
    assert new.moved(old) < 0.01 and new.x.sum() == pytest.approx(1.2 * old.x.sum(), rel=0.02)


@OBJECTIVES
def test_a_time_limit_leaves_a_true_answer(objective):
    times = shard_times(0, 2000, 20)
    old = ff.solve(ff.Assignment(times))
    problem = ff.Assignment(scaled_jobs(times, np.linspace(0.1, 3, 2000)))
    ff.verify(problem, ff.solve(problem, objective=objective, start=old, time_limit=0))


def test_a_start_that_cannot_be_matched_is_refused():
    rng = np.random.default_rng(0)
    old = ff.solve(ff.Assignment(rng.uniform(1, 9, (40, 5))))
    with pytest.raises(ff.InputError, match="cannot be matched"):
        ff.solve(ff.Assignment(rng.uniform(1, 9, (41, 5))), start=old)
    with pytest.raises(ff.InputError, match="cannot be matched"):
        ff.solve(
            ff.Assignment(shard_times(0, 99, 30)),
            start=ff.solve(ff.Assignment(shard_times(1, 99, 30))),
        )
    for other in (ff.Covering([[1]], 1), ff.Packing([[1]], 1)):
        with pytest.raises(ff.InputError, match="another kind of problem"):
            ff.solve(other, start=old)
        with pytest.raises(ff.InputError, match="another kind of problem"):
            old.moved(ff.solve(other))


def test_a_variable_with_its_own_machine_is_known_by_its_column():
    rng = np.random.default_rng(0)
    A = rng.random((12, 40)) * (rng.random((12, 40)) < 0.5)
    old = solved(ff.Covering(A, 1))
    gone = np.argmin(old.z)
    new = solved(ff.Covering(np.delete(A, gone, axis=1)[:, ::-1], 1), start=old)
    assert abs(new.z[::-1] - np.delete(old.z, gone)).sum() < 0.05 * old.z.sum()
