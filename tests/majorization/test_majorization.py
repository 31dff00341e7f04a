import itertools
import math

import networkx as nx
import numpy as np
import pytest
from exact_oracles import paper_lps, random_flow
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import fastfair as ff
from fastfair import majorization as mj
from fastfair._exact.method import solve_exact

SEEDS = st.integers(0, 10**6)
OPTIMA_A = [(1, 1, 4), (0, 3, 3), (0, 0, 6)]
OPTIMA_B = [(0.5, 0.5, 0.5), (0, 1, 1), (0, 1, 1)]
UTILITIES = [
    mj.prefix_utility(1),
    mj.prefix_utility(3),
    mj.power_utility(0.5),
    mj.power_utility(1),
    mj.log_utility(),
]
COSTS = [
    mj.suffix_cost(1),
    mj.suffix_cost(3),
    mj.norm_cost(3),
    mj.norm_cost(np.inf),
    mj.power_cost(2),
    mj.delay_cost(),
]


def subsets(n, j):
    return np.array(
        [np.isin(range(n), chosen) for chosen in itertools.combinations(range(n), j)], float
    )


def test_sums_and_alpha_of_the_papers_examples():
    assert mj.prefix_sums([4, 1, 2]).tolist() == [1, 3, 7]
    assert mj.suffix_sums([4, 1, 2]).tolist() == [4, 6, 7]
    assert mj.prefix_alpha([3 / 4, 3 / 2, 15 / 4], [1, 3, 6]) == pytest.approx(4 / 3)
    assert mj.suffix_alpha([3 / 8, 9 / 4, 27 / 8], [3, 5, 6]) == pytest.approx(9 / 8)
    assert mj.prefix_alpha([0.4, 0.6, 0.6], [0.5, 1, 2]) == pytest.approx(5 / 4)


def test_zero_over_zero_is_one_and_more_over_zero_is_infinite():
    assert mj.prefix_alpha([0, 2], [0, 2]) == mj.suffix_alpha([0, 0], [0, 0]) == 1
    assert mj.prefix_alpha([0, 2], [1, 2]) == mj.suffix_alpha([0, 1], [0, 0]) == math.inf


@given(SEEDS)
def test_alpha_against_a_profile_is_the_results(seed):
    problem = random_flow(seed)[0]
    result = solve_exact(problem)
    assert mj.prefix_alpha(result.x, result.profile, weight=problem.weight) == pytest.approx(
        result.alpha
    )


def test_alpha_against_a_balanced_profile():
    profile = ff.solve(ff.Assignment([[1, 2]]), method="exact").profile
    assert mj.suffix_alpha([1, 0], profile) == pytest.approx(3 / 2)


def test_the_three_relations_differ():
    def relations(y, x):
        return [mj.majorizes(y, x, by=by) for by in ("both", "prefix", "suffix")]

    assert relations([0, 3, 3], [2, 2, 2]) == [True, True, True]
    assert relations([0, 3, 3], [3, 3, 3]) == [False, True, False]
    assert relations([0, 3, 3], [1, 1, 1]) == [False, False, True]
    assert relations([0, 3, 3], [1, 1, 4]) == [False, False, False]


@given(SEEDS)
def test_theorem_2_1_mixing_makes_a_vector_more_even(seed):
    rng = np.random.default_rng(seed)
    y = rng.random(5)
    x = rng.dirichlet(np.ones(3)) @ [rng.permutation(y) for _ in range(3)]
    assert mj.majorizes(y, x)
    assert all(utility(x) >= utility(y) - 1e-12 for utility in UTILITIES)
    assert all(cost(x) <= cost(y) + 1e-9 for cost in COSTS)


@given(SEEDS)
def test_theorems_2_2_and_2_3_on_any_finite_set(seed):
    points = np.random.default_rng(seed).random((6, 4)) * 0.99
    prefix = np.max([mj.prefix_sums(point) for point in points], axis=0)
    suffix = np.min([mj.suffix_sums(point) for point in points], axis=0)
    assert np.all(np.diff(prefix, 2, prepend=0) >= -1e-12)
    assert np.all(np.diff(suffix, 2, prepend=0) <= 1e-12)
    x, slack = points[0], 1 + 1e-12
    alpha = mj.prefix_alpha(x, prefix)
    for utility in UTILITIES:
        limit = utility.best_possible(x, alpha)
        assert max(map(utility, points)) <= limit * slack
        assert limit <= utility.factor(alpha) * utility(x) * slack
    alpha = mj.suffix_alpha(x, suffix)
    for cost in COSTS:
        limit = cost.best_possible(x, alpha)
        assert min(map(cost, points)) * slack >= limit
        assert cost(x) <= cost.factor(alpha) * limit * slack


def test_values_and_factors():
    assert [utility([1, 4, 4]) for utility in UTILITIES] == pytest.approx(
        [1, 9, 5, 9, math.log(50)]
    )
    assert [cost([0.5, 0.5, 0]) for cost in COSTS] == pytest.approx(
        [0.5, 1, 0.25 ** (1 / 3), 0.5, 0.5, 2]
    )
    assert [utility.factor(4) for utility in UTILITIES] == [4, 4, 2, 4, 4]
    assert [cost.factor(4) for cost in COSTS] == [4, 4, 4, 4, 16, math.inf]
    assert (mj.delay_cost()([1, 0]), mj.delay_cost().factor(1)) == (math.inf, 1)


@pytest.mark.parametrize(
    ("oracle", "target", "value", "x"),
    [
        (mj.prefix_oracle, 2, 3, [0, 1, 1]),
        (mj.fair_oracle, [1, 3, 6], 12, [1, 2, 3]),
        (mj.suffix_oracle, 2, 5, [1, 0, 0]),
        (mj.balanced_oracle, [3, 5, 6], 20, [3, 2, 1]),
    ],
)
def test_known_oracle_values(oracle, target, value, x):
    optimum = oracle([5, 2, 1], target)
    assert (optimum.value, optimum.x.tolist()) == (value, x)


@given(SEEDS, st.integers(1, 6))
def test_the_oracles_agree_with_a_linear_program(seed, n):
    rng = np.random.default_rng(seed)
    cost, j, shape = rng.integers(0, 9, n) ** 2, int(rng.integers(1, n + 1)), rng.integers(0, 5, n)
    every = np.vstack([subsets(n, size) for size in range(1, n + 1)])
    size = every.sum(axis=1).astype(int) - 1
    one, prefix, suffix = np.ones(math.comb(n, j)), mj.prefix_sums(shape), mj.suffix_sums(shape)
    for optimum, sign, rows, rhs in (
        (mj.prefix_oracle(cost, j), 1, subsets(n, j), one),
        (mj.suffix_oracle(cost, j), -1, subsets(n, j), one),
        (mj.fair_oracle(cost, prefix), 1, every, prefix[size]),
        (mj.balanced_oracle(cost, suffix), -1, every, suffix[size]),
    ):
        assert optimum.value == pytest.approx(
            sign * linprog(sign * cost, -sign * rows, -sign * rhs).fun
        )
        assert optimum.value == pytest.approx(cost @ optimum.x)
        assert np.all(sign * (rows @ optimum.x - rhs) >= -1e-12) and optimum.x.min() >= 0


def test_the_averages_on_the_papers_examples():
    plain = mj.plain_average(OPTIMA_A)
    assert (plain.x, plain.bound) == (pytest.approx([1 / 3, 4 / 3, 13 / 3]), 3)
    doubling = mj.doubling_average(OPTIMA_A)
    assert (doubling.x.tolist(), doubling.bound) == ([1, 1, 4], 2)
    assert mj.prefix_alpha(doubling.x, [1, 3, 6]) == 3 / 2
    weighted = mj.weighted_average(OPTIMA_A)
    assert weighted.bound == pytest.approx(19 / 12)
    assert weighted.shares * weighted.bound == pytest.approx([1, 1 / 3, 1 / 4])
    weighted = mj.weighted_average(OPTIMA_B)
    assert weighted.bound == pytest.approx(5 / 4)
    assert weighted.shares * weighted.bound == pytest.approx([1, 0, 1 / 4])
    assert weighted.x == pytest.approx([0.4, 0.6, 0.6])


@given(SEEDS, st.booleans())
def test_theorems_3_6_and_3_7_on_the_hull_of_random_points(seed, starved):
    points = 10 ** np.random.default_rng(seed).uniform(0, 4, (30, 6))
    points[:, 0] *= not starved
    sums = np.array([mj.prefix_sums(point) for point in points])
    optima, best = points[sums.argmax(axis=0)], sums.max(axis=0)
    means = best / np.arange(1, 7)
    spread = means[-1] / means[means > 0][0]
    for average, promise in (
        (mj.plain_average(optima), 6),
        (mj.doubling_average(optima), 2 * max(1, math.ceil(math.log2(spread)))),
        (mj.weighted_average(optima), min(6, 1 + math.log(spread))),
    ):
        assert average.shares.sum() == pytest.approx(1)
        assert mj.prefix_alpha(average.x, best) <= average.bound * (1 + 1e-12)
        assert average.bound <= promise * (1 + 1e-12)


def test_the_set_of_zero_alone():
    assert mj.weighted_average(np.zeros((2, 2))).x.tolist() == [0, 0]


@given(SEEDS, st.sampled_from([0, 4]))
def test_theorem_3_8(seed, orders):
    problem, rows = random_flow(seed, orders=orders, heaviest=1)
    average = mj.flow_average(problem)
    best = paper_lps(*rows, 1)[0].round(9).clip(0)
    assert mj.prefix_alpha(average.x, best) == pytest.approx(average.alpha, rel=1e-5)
    assert average.alpha <= average.bound
    assert np.all(average.x <= problem.demand * (1 + 1e-9))
    assert np.all(average.loads <= problem.capacity * (1 + 1e-9))
    loads = np.zeros(len(problem.links))
    for user, routes in enumerate(average.paths):
        assert sum(rate for _, rate in routes) == pytest.approx(average.x[user])
        for nodes, rate in routes:
            assert (nodes[0], nodes[-1]) == problem.commodities[user]
            for hop in itertools.pairwise(nodes):
                loads[problem.links.index(hop if hop in problem.links else hop[::-1])] += rate
    assert loads == pytest.approx(average.loads)


def test_theorem_3_8_on_two_links_in_series():
    problem = ff.Flow(nx.path_graph(3, nx.DiGraph), [(0, 2), (0, 1), (1, 2)], capacity=1)
    average = mj.flow_average(problem)
    assert average.bound == pytest.approx(2 * (1 + math.log(12)))
    assert 5 / 4 <= average.alpha * (1 + 1e-9) < 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mj.prefix_sums([]), "empty"),
        (lambda: mj.suffix_sums([1, -1]), r"x\[1\]"),
        (lambda: mj.majorizes([1], [1, 2]), "2 entries"),
        (lambda: mj.majorizes([1], [1], by="total"), "by must"),
        (lambda: mj.prefix_alpha([1], [1], weight=[2]), "Profile"),
        (lambda: mj.prefix_oracle([1, np.nan], 1), r"cost\[1\]"),
        (lambda: mj.prefix_oracle([1, 2], 3), "j is 3"),
        (lambda: mj.suffix_oracle([1, 2], 0), "j must"),
        (lambda: mj.fair_oracle([1, 2], [2, 3]), "convex"),
        (lambda: mj.balanced_oracle([1, 2], [1, 3]), "concave"),
        (lambda: mj.balanced_oracle([1, 2], [3, 2]), "never fall"),
        (lambda: mj.power_utility(2), "p is 2"),
        (lambda: mj.norm_cost(0.5), "p is 0.5"),
        (lambda: mj.prefix_utility(3)([1, 2]), "j is 3"),
        (lambda: mj.log_utility().factor(0.5), "alpha is 0.5"),
        (lambda: mj.plain_average([[1, 2]]), "one vector per prefix"),
        (lambda: mj.plain_average(OPTIMA_A[::-1]), r"optima\[0\] is not the best"),
        (lambda: mj.flow_average(ff.Packing([[1]], [1])), "takes a Flow"),
        (
            lambda: mj.flow_average(ff.Flow(nx.path_graph(2), capacity=1, weight=[1, 2])),
            "equal weight",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ff.InputError, match=message):
        call()


@pytest.mark.parametrize("alpha", [ff.majorization.prefix_alpha, ff.majorization.suffix_alpha])
def test_series_of_rates_and_weights_are_matched_by_label(alpha):
    pd = pytest.importorskip("pandas")
    best = ff.profile(ff.Packing([[1, 1]], [4], weight=[1, 3]))
    x, weight = pd.Series({"a": 1.0, "b": 3.0}), pd.Series({"b": 3, "a": 1})
    assert alpha(x, best, weight=weight) == pytest.approx(1, abs=0.02)
    with pytest.raises(ff.InputError, match="label 'c'"):
        alpha(x, best, weight=weight.rename({"b": "c"}))
