"""Equal weights all round the same way, so plain sums of many drift. No bound may follow them."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from sharing_cases import solve_and_verify

import fastfair as ff
from fastfair._core.ragged import group_sums
from fastfair._verify.curves import running_sums

N = 100_000
USER = np.arange(N)
UNEVEN = np.random.default_rng(0).uniform(1, 2, N)


def packing(row, use, b, **terms):
    return ff.Packing(sp.csr_array((use, (row, USER))), b, weight=0.7, **terms)


CASES = {
    "equal halves": lambda: packing(USER % 2, np.ones(N), [1, 1e9]),
    "uneven halves": lambda: packing(USER % 2, UNEVEN, [1, 1e9]),
    "one is poor": lambda: packing(np.minimum(USER, 1), np.r_[1e9, UNEVEN[1:]], 1),
    "one is rich": lambda: packing(0 * USER, np.r_[1e-3, UNEVEN[1:]], 1),
    "half are cut off": lambda: packing(USER % 2, UNEVEN, [0, 1]),
    "ten want more": lambda: packing(
        0 * USER, np.ones(N), N, demand=np.where(USER < 10, np.inf, 0.1)
    ),
}


@pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")
@pytest.mark.parametrize("case", CASES)
def test_an_answer_for_many_equal_weights_verifies(case):
    solve_and_verify(CASES[case](), 0.05)


@pytest.mark.parametrize("objective", ["fair", "proportional", "throughput"])
def test_many_twins_that_just_fit_get_their_demand_and_no_more(objective):
    ends = np.zeros(N, int), np.ones(N, int)
    for problem in (
        ff.Packing(np.ones((1, N)), 0.1 * N, demand=0.1),
        ff.Flow.from_arrays([0, 0, 2], [1, 2, 1], 0.1 * N / 2, *ends, demand=0.1, weight=0.7),
    ):
        assert solve_and_verify(problem, objective=objective).satisfied.all()


def test_the_bounds_are_true_where_the_curve_is_steep():
    lower, upper = ff.solve(CASES["equal halves"]()).profile
    assert lower[N // 2 - 1] <= 1 + 1e-6 and upper[N // 2 - 1] >= 1 - 1e-9
    assert ff.solve(CASES["one is poor"](), 0.05).profile.upper[0] >= 1e-9 * (1 - 1e-9)


def test_sums_of_a_million_equal_terms_are_right_to_the_last_digits():
    values = np.full(10**6, 0.7)
    exact = pytest.approx(math.fsum(values), rel=4e-16)
    assert values.cumsum()[-1] != exact
    assert running_sums(values, values, 1)[0][-1] == exact
    group = np.r_[np.zeros(len(values), int), 1, 1, 2]
    assert group_sums(group, np.r_[values, np.inf, 1, 0]).tolist() == [exact, np.inf, 0]
