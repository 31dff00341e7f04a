"""Equals get the same, and answers carry no dust."""

import numpy as np
import pytest
import scipy.sparse as sp
from balance_cases import as_rows, plain_problem, rough_assignment, rough_covering
from hypothesis import given, settings
from hypothesis import strategies as st

import fastfair as ff

SEEDS = st.integers(0, 2**31)
OBJECTIVES = st.sampled_from(["fair", "minmax"])
# The twin's weight, as a multiple of its sibling's.
FACTORS = st.sampled_from([1, 1, 3, 0.7])


def solved(problem, objective):
    result = ff.solve(problem, objective=objective)
    ff.verify(problem, result)
    assert result.status == "converged"
    if objective == "fair":
        exact = ff.solve(problem, method="exact")
        assert result.alpha_lower - 1e-5 <= exact.alpha and exact.alpha_lower <= result.alpha + 1e-5
    return result


def machines_with_twin(problem, factor):
    """The last machine is the first one's twin."""
    pairs = (("weight", problem.weight), ("background", problem.background))
    return {name: np.append(values, factor * values[0]) for name, values in pairs}


def assert_twins(result):
    level = result.x / result.problem.weight
    assert level[0] == pytest.approx(level[-1], rel=1e-12)


@settings(max_examples=40)
@given(SEEDS, OBJECTIVES, FACTORS, st.booleans())
def test_twins_in_an_assignment(seed, objective, factor, own_jobs):
    problem = plain_problem(seed, "assignment")
    times = problem.times.toarray()
    times = np.where(times > 0, times, np.inf)[:, [*range(problem.n_users), 0]]
    own = np.full((3 * own_jobs, times.shape[1]), np.inf)
    own[:2, 0], own[2:, -1] = 0.25, 0.5 * factor
    times = np.vstack((times, own, times[0]))
    result = solved(ff.Assignment(times, **machines_with_twin(problem, factor)), objective)
    assert_twins(result)
    twins = result.z.toarray()[[0, -1]]
    assert np.array_equal(*twins) or len(times) > times.shape[1]  # or else too many may be split


@settings(max_examples=60)
@given(SEEDS, st.sampled_from(["covering", "own machines"]), OBJECTIVES, FACTORS, st.booleans())
def test_twins_in_a_covering_have_variables_and_rows_of_their_own(
    seed, kind, objective, factor, own_rows
):
    problem = plain_problem(seed, kind)
    A, b, load = as_rows(problem)
    own = (load[0] > 0) & (np.count_nonzero(load, axis=0) == 1)
    A = np.hstack((A, A[:, own]))
    twin = np.append(load[0] * ~own * factor, load[0, own])
    load = np.vstack((np.hstack((load, 0 * load[:, own])), twin))
    if own_rows and own.any():
        first = np.append(own, np.zeros(own.sum()))
        A = np.vstack((A, first, np.arange(len(first)) >= len(own)))
        b = np.append(b, [0.3, 0.3 * factor])
    twins = ff.Covering(A, b, load=load, **machines_with_twin(problem, factor))
    assert_twins(solved(twins, objective))


@settings(max_examples=20)
@given(SEEDS, OBJECTIVES, st.booleans())
def test_two_copies_of_a_problem_get_the_same(seed, objective, assigns):
    if assigns:
        one = ff.Assignment(**rough_assignment(seed))
        problem = ff.Assignment(sp.block_diag([one.times] * 2), weight=np.tile(one.weight, 2))
    else:
        one = ff.Covering(**rough_covering(seed))
        A, load = (sp.block_diag([matrix] * 2) for matrix in (one.A, one.load))
        problem = ff.Covering(A, np.tile(one.b, 2), load=load, weight=np.tile(one.weight, 2))
    assert np.array_equal(*solved(problem, objective).x.reshape(2, -1))


@pytest.mark.parametrize("objective", ["fair", "minmax"])
def test_machines_in_a_ring_are_equals_and_jobs_take_their_quickest(objective):
    times = np.array([np.roll([1, 2, 1] + [np.inf] * 4, shift) for shift in range(7)])
    result = solved(ff.Assignment(times), objective)
    assert np.array_equal(result.x, np.ones(7))
    assert np.array_equal(result.z.toarray(), (times == 1) / 2)


def test_a_forbidden_pair_is_not_a_free_one():
    result = solved(ff.Assignment([[0, 1, 1], [np.inf, 1, 1]]), "fair")
    assert np.array_equal(result.z.toarray(), [[1, 0, 0], [0, 0.5, 0.5]])


@pytest.mark.parametrize("objective", ["fair", "minmax"])
@pytest.mark.parametrize("seed", range(25))
def test_no_dust(objective, seed):
    shares = ff.solve(ff.Assignment(**rough_assignment(seed)), objective=objective).z
    assert shares.data[shares.data > 0].min() > 1e-6
    problem = ff.Covering(**rough_covering(seed))
    z, needed = ff.solve(problem, objective=objective).z, problem.b > 0
    does = (problem.A.toarray()[needed] * z / problem.b[needed, None]).max(axis=0, initial=0)
    assert np.all(does[z > 0] > 1e-7)
