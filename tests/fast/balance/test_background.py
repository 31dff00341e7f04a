"""Each machine's fixed load, in every part of the library."""

import csv
import json
import pickle

import numpy as np
import pytest
from balance_cases import as_rows, plain_problem, wild_problem, with_background
from exact_oracles import paper_lps, split_users
from sharing_cases import solve_and_verify

import fastfair as ff
from fastfair._cli import main

KINDS = ["assignment", "covering", "own machines"]
SMALL = [
    ff.Assignment([[4, 4, 4]], background=[9, 2, 0]),
    ff.Covering([[1, 1, 1]], [4], background=[9, 2, 0]),
]


@pytest.mark.parametrize("kind", KINDS)
def test_both_methods_agree_with_the_papers_programs(kind):
    for seed in range(15):
        problem = plain_problem(seed, kind)
        # The programs know no background, so it is one more variable, which a row holds at 1.
        A, b, load = as_rows(problem)
        A = np.block([[A, np.zeros((len(A), 1))], [np.zeros(A.shape[1]), 1]])
        load = np.column_stack((load, problem.background))
        weight = problem.weight.round()
        problem.weight = weight
        alpha = paper_lps(-A, -np.append(b, 1), split_users(load, weight), -1)[1]
        for result in (ff.solve(problem, 0.001), ff.solve(problem, method="exact")):
            ff.verify(problem, result)
            assert result.status == "converged"
            assert result.alpha_lower - 1e-5 <= alpha <= result.alpha + 1e-5


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_far_apart(kind):
    for seed in range(10):
        problem, rng = wild_problem(seed, kind), np.random.default_rng(seed)
        solve_and_verify(with_background(problem, rng.permutation(ff.solve(problem).x)), 0.001)


@pytest.mark.parametrize("problem", SMALL)
def test_x_includes_it_also_in_an_audit(problem):
    assert solve_and_verify(problem, 1e-5).x == pytest.approx([9, 3, 3], rel=1e-3)
    uneven = ff.audit(problem, [9, 6, 0], 1e-4)
    assert uneven.feasible and uneven.alpha == pytest.approx(15 / 12, rel=1e-3)
    with pytest.warns(UserWarning, match="not feasible"):
        assert not ff.audit(problem, [5, 5, 5]).feasible


@pytest.mark.parametrize("problem", SMALL)
@pytest.mark.parametrize("objective", ["fair", "minmax"])
def test_it_is_saved_pickled_and_exported(problem, objective, tmp_path):
    result = ff.solve(problem, objective=objective)
    result.save(tmp_path / "saved.npz")
    for copy in (ff.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(result))):
        assert list(copy.problem.background) == [9, 2, 0]
        ff.verify(problem, copy)
    with pytest.raises(ff.VerificationError, match="differ in background"):
        ff.verify(with_background(problem, 0), result)
    result.to_csv(tmp_path / "loads.csv")
    rows = csv.DictReader((tmp_path / "loads.csv").read_text().splitlines())
    assert [float(row["background"]) for row in rows] == [9, 2, 0]
    assert result.to_dict()["problem"]["background"] == [9, 2, 0]


def test_a_pickle_without_it_has_none():
    problem, state = object.__new__(ff.Assignment), SMALL[0].__getstate__()
    del state["fields"]["background"]
    problem.__setstate__(state)
    assert ff.solve(problem).x == pytest.approx([4 / 3] * 3)


def test_a_series_is_matched_by_label():
    pd = pytest.importorskip("pandas")
    times = pd.DataFrame([[1, 2]], columns=["a", "b"])
    assert list(ff.Assignment(times, background=pd.Series({"b": 5, "a": 3})).background) == [3, 5]


@pytest.mark.parametrize(
    ("background", "words"),
    [([1, -1], "background of machine 1"), ([np.inf, 0], "machine 0"), ([1], "has 1 entries")],
)
def test_bad_input_is_named(background, words):
    for build in (ff.Assignment, lambda A, **given: ff.Covering(A, 1, **given)):
        with pytest.raises(ff.InputError, match=words):
            build([[1, 2]], background=background)


def test_the_command_line(tmp_path, capsys):
    times, fixed = tmp_path / "times.mtx", tmp_path / "fixed.txt"
    times.write_text("%%MatrixMarket matrix array real general\n1 3\n4\n4\n4\n")
    fixed.write_text("9\n2\n0\n")
    given = [str(times), "--kind", "assignment", "--background", str(fixed), "--json"]
    assert main(["solve", *given, "--objective", "minmax"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == pytest.approx([9, 3, 3], rel=0.02)
    assert main(["compare", *given, "--plot", str(tmp_path / "rules.svg")]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["busiest"] for row in rows] == pytest.approx([9, 9], rel=0.02)
    assert "machines, busiest first" in (tmp_path / "rules.svg").read_text()

    assert main(["solve", *given, "--out", str(fixed)]) != 0
    assert main(["solve", str(times), "--default-capacity", "1", "--background", str(fixed)]) != 0
    assert "is read as a packing" in capsys.readouterr().err
    fixed.write_text("9\n2\n")
    assert main(["solve", *given]) != 0
    assert "--background: " in capsys.readouterr().err
