import numpy as np
import pytest
from exact_oracles import load_case
from sharing_cases import true_alpha

import fastfair as ff

# Two unit links in series, with a long user and two short ones. The best prefixes are 1/2, 1, 2.
SERIES = ff.Packing([[1, 1, 0], [1, 0, 1]], [1, 1])


@pytest.mark.parametrize(
    ("x", "alpha", "worst"),
    [((0.5, 0.5, 0.5), 4 / 3, 3), ((0.1, 0.9, 0.9), 5, 1), ((0, 1, 1), np.inf, 1)],
)
def test_known_allocations(x, alpha, worst):
    found = ff.audit(SERIES, x, eps=0.001)
    assert found.alpha_lower - 1e-9 <= alpha <= found.alpha + 1e-9
    assert found.alpha <= 1.001 * found.alpha_lower
    assert (found.worst_prefix, found.feasible, found.status) == (worst, True, "converged")


@pytest.mark.parametrize("name", ["flow-geant", "flow-nobel-us-weights-demands", "packing"])
def test_brackets_the_true_alpha(test_data, name):
    problem, case = load_case(test_data, name)
    x = ff.solve(problem, 0.2).x * np.random.default_rng(0).uniform(0.5, 1, problem.n_users)
    found, alpha = ff.audit(problem, x), true_alpha(x, problem.weight, case["levels"])
    assert found.alpha_lower / 1.00001 <= alpha <= found.alpha * 1.00001
    assert found.alpha <= 1.01 * found.alpha_lower and found.feasible


@pytest.mark.parametrize(
    ("problem", "x", "alpha"),
    [
        # One job that takes 1 or 2: the best suffix sums are 2/3 and 1.
        (ff.Assignment([[1, 2]]), (1, 0), 1.5),
        (ff.Covering([[1, 0.5]], [1]), (2 / 3, 2 / 3), 4 / 3),
    ],
)
def test_loads(problem, x, alpha):
    found = ff.audit(problem, x)
    assert found.alpha_lower - 1e-9 <= alpha <= found.alpha + 1e-9 and found.feasible


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (SERIES, (0.3, 0.8, 0.3)),
        (ff.Packing([[1, 1]], [10], demand=[1, None]), (2, 2)),
        (ff.Assignment([[1, 2]]), (0.4, 1)),
    ],
)
def test_an_allocation_that_does_not_fit_is_flagged(problem, x):
    with pytest.warns(UserWarning, match="not feasible"):
        assert not ff.audit(problem, x).feasible


@pytest.mark.parametrize(("x", "words"), [((1, 1), "2 entries"), ((0, -1, 0), "user 1")])
def test_bad_rates(x, words):
    with pytest.raises(ff.InputError, match=words):
        ff.audit(SERIES, x)
