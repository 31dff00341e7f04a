"""The objective "minmax", against linear programs."""

import dataclasses
import signal

import numpy as np
import pytest
import scipy.sparse as sp
from balance_cases import minmax_by_lp, plain_problem, wild_problem, with_background

import fastfair as ff
from fastfair._control.control import Control

KINDS = ["assignment", "covering", "own machines"]
inf = np.inf


def minmax(problem, eps=0.01, **options):
    result = ff.solve(problem, eps, objective="minmax", **options)
    ff.verify(problem, result)
    return result


def many_tiers(kind):
    """A few heavy jobs, each with three machines, make some machines far busier than the rest."""
    rng = np.random.default_rng(0)
    job, machine = np.repeat(np.arange(1000), 3), rng.integers(80, size=3000)
    times = rng.pareto(1, 1000)[job] * rng.uniform(1, 1.3, 3000)
    background = rng.lognormal(3, 1, 80)
    if kind == "assignment":
        return ff.Assignment(sp.coo_array((times, (job, machine))), background=background)
    cover, load = (sp.coo_array((times**0, (job, np.arange(3000)))), (machine, np.arange(3000)))
    return ff.Covering(cover, 1, load=sp.coo_array((times, load)), background=background)


@pytest.mark.parametrize("kind", KINDS)
def test_every_level_agrees_with_linear_programs(kind):
    for seed in range(40):
        problem = plain_problem(seed, kind)
        exact, result = minmax_by_lp(problem), minmax(problem, 1e-4)
        assert result.status == "converged"
        assert result.x / problem.weight == pytest.approx(exact, abs=2e-3 * exact.max()), seed


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("eps", [0.3, 0.01])
def test_the_busiest_machine_is_within_the_gap(kind, eps):
    for seed in range(40, 60):
        problem = plain_problem(seed, kind)
        result = minmax(problem, eps)
        most = (1 + result.gap + 1e-7) * minmax_by_lp(problem).max()
        assert result.gap <= eps and (result.x / problem.weight).max() <= most


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_far_apart(kind):
    for seed in range(20):
        problem, rng = wild_problem(seed, kind), np.random.default_rng(seed)
        result = minmax(problem, 0.001)
        loaded = with_background(problem, rng.permutation(result.x) * rng.random(len(result.x)))
        assert (result.status, minmax(loaded, 0.001).status) == ("converged", "converged"), seed


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (ff.Assignment([[1, 2]]), [2 / 3, 2 / 3]),
        (ff.Assignment([[9, inf, inf], [1, 1, 3]]), [9, 0.75, 0.75]),
        (ff.Assignment([[4, 4, 4]], background=[9, 2, 0]), [9, 3, 3]),
        (ff.Assignment([[5, inf], [0, 1]]), [5, 0]),
        (ff.Assignment([[0, 1]]), [0, 0]),
        (ff.Covering([[1, 2]], [0], background=[1, 2]), [1, 2]),
        (ff.Covering([[1, 1]], [4], load=[[1, 1]]), [4]),
        # The two variables are alike to machine 0, which is the busiest, but not to the others.
        (ff.Covering([[1, 1]], [3], load=[[5, 5], [1, 0], [0, 2]]), [15, 2, 2]),
        (ff.Covering([[1, 1]], [3], load=[[5, 5], [1, 0]]), [15, 0]),
    ],
)
def test_known_answers(problem, x):
    result = minmax(problem, 1e-4)
    assert result.status == "converged" and result.x == pytest.approx(x, rel=1e-3, abs=1e-6)


def test_machines_of_their_own_are_exact_also_beside_a_huge_background():
    problem = ff.Covering([[1, 1, 0], [0, 1, 1]], [3, 1e-3], background=[1e12, 1e12 + 1, 0])
    result = minmax(problem)
    assert result.gap == 0 and result.z == pytest.approx([2, 1, 0], abs=1e-9)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_many_tiers(kind):
    problem = many_tiers(kind)
    result = minmax(problem, threads=1)
    assert result.status == "converged" and len(result._certificate.objective) > 5
    assert np.array_equal(minmax(problem, threads=2).x, result.x)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("batches", [1, 3, 8, 15])
def test_a_solve_that_is_stopped_has_a_true_gap(kind, batches):
    seen = []
    result = minmax(
        many_tiers(kind), 1e-3, callback=lambda _: seen.append(0) or len(seen) == batches
    )
    assert result.status == "interrupted" and result.gap > 1e-3


@pytest.mark.parametrize("kind", KINDS[:2])
def test_ctrl_c_and_a_time_limit_carry_the_answer_so_far(kind, monkeypatch):
    problem, run = many_tiers(kind), Control.run
    assert minmax(problem, time_limit=0).status == "time_limit"

    def interrupted(control, *arguments):
        signal.raise_signal(signal.SIGINT)
        return run(control, *arguments)

    monkeypatch.setattr(Control, "run", interrupted)
    with pytest.raises(ff.Interrupted) as caught:
        minmax(problem)
    ff.verify(problem, caught.value.result)


def test_alpha_is_proven_on_request():
    assert minmax(ff.Assignment([[1, 2]]), 1e-4, alpha=True).alpha == pytest.approx(4 / 3, rel=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        ff.Assignment([[90, inf, inf], [1, 1, 3]]),
        ff.Covering([[1, 0, 0], [0, 3, 1]], [90, 3]),
        ff.Covering([[1, 0, 0], [0, 3, 1]], [90, 3], load=[[1, 0, 0], [0, 1, 0], [0, 0.01, 1]]),
    ],
)
def test_verify_refuses_an_answer_whose_lower_machines_are_uneven(problem):
    good, other = minmax(problem), ff.solve(problem)
    z = [1.0, 0, 1, 0] if isinstance(problem, ff.Assignment) else [90.0, 1, 0]
    allocation = dataclasses.replace(
        other._certificate.allocation, index=np.arange(len(z)), value=z
    )
    x = np.array([90, 1, 0.01 if getattr(problem, "load", sp.eye(3)).nnz > 3 else 0])
    proof = dataclasses.replace(good._certificate, allocation=allocation)
    loads = x if isinstance(problem, ff.Assignment) else problem.b
    with pytest.raises(ff.VerificationError, match="the gap of 'minmax' is claimed"):
        ff.verify(problem, dataclasses.replace(good, x=x, loads=loads, _certificate=proof))


@pytest.mark.parametrize("kind", KINDS[:2])
def test_verify_refuses_a_raised_level_a_missing_tier_and_a_smaller_gap(kind):
    problem = many_tiers(kind)
    good = minmax(problem)
    lowest, *others = good._certificate.objective
    raised = dataclasses.replace(lowest, level=lowest.level * 1.02)
    for tiers, words in (((raised, *others), "do not prove"), (tuple(others), "is claimed")):
        proof = dataclasses.replace(good._certificate, objective=tiers)
        with pytest.raises(ff.VerificationError, match=words):
            ff.verify(problem, dataclasses.replace(good, _certificate=proof))
    with pytest.raises(ff.VerificationError, match="is claimed"):
        ff.verify(problem, dataclasses.replace(good, gap=good.gap / 4))


def test_it_is_for_loads_only():
    with pytest.raises(ff.InputError, match=r"not a Packing; 'maxmin' is its mirror"):
        minmax(ff.Packing([[1]], [1]))
    with pytest.raises(ff.InputError, match="or 'minmax'"):
        ff.solve(ff.Assignment([[1]]), objective="maxmin")
