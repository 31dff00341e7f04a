"""No covering or assignment stalls or crawls. Work is counted in rounds, never timed."""

import numpy as np
import pytest
from balance_cases import with_background

import fastfair as ff
from benchmarks.workloads.spanning import spanning_problem

MOST_ROUNDS = 50_000


def assert_converges(problem, eps, objective="fair"):
    result = ff.solve(
        problem, eps, objective=objective, callback=lambda state: state.rounds > MOST_ROUNDS
    )
    assert result.status == "converged"
    ff.verify(problem, result)


def loaded(problem, seed):
    """With a background that is often far above the other machines' loads."""
    rng, x = np.random.default_rng(seed), ff.solve(problem, 0.5).x
    return with_background(problem, rng.permutation(x) * rng.uniform(-1, 2, len(x)).clip(0))


@pytest.mark.parametrize(
    "seed",
    [
        *(1339, 4749, 8728),  # prices that are all at their limit of growth must still reorder
        1049,  # dust that moves to a heavy machine is no fault of a level
        *(4614, 1001338),  # the final task must follow its target, or levels are refined for ever
        *(16008, 42343),  # a row that free load all but meets needs a far higher penalty
    ],
)
def test_hard_seeds(seed):
    assert_converges(*spanning_problem(seed))


@pytest.mark.parametrize("seeds", [range(150), range(10**6, 10**6 + 20)], ids=["tiny", "medium"])
@pytest.mark.parametrize("objective", ["fair", "minmax"])
def test_a_sample(seeds, objective):
    for seed in (seed for seed in seeds if seed % 5 >= 3):
        problem, eps, _ = spanning_problem(seed)
        assert_converges(problem, eps, objective)
        assert_converges(loaded(problem, seed), eps, objective)
