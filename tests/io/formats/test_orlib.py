import gzip

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

import fastfair as ff
from fastfair._io.formats.instances import orlib_kind, parse_orlib, read_orlib
from fastfair._io.reading import Document, Reading

PMED = " 4 4 2\n 1 2 3\n 2 3 0\n 3 4 2.5\n 2 1 7\n"
CAP = " 2 3\n 10 7500.\n 20 0.\n 4\n 1.5 2\n 5\n 3\n 4\n 6\n 5 6\n"
SCP = " 2 3\n 1 2 5\n 2\n 1 3\n 3\n 2\n 3 3\n"


def parse(text, format=None):
    return parse_orlib(Document("file", text, Reading()), format)


def test_pmed_takes_shortest_paths_and_the_last_of_repeated_edges(tmp_path):
    path = tmp_path / "small.txt.gz"
    path.write_bytes(gzip.compress(PMED.replace("\n", "\r\n").encode()))
    problem = read_orlib(path)
    assert problem.k == 2
    assert problem.distances[0].tolist() == [0, 7, 7, 9.5]
    assert np.array_equal(problem.distances, problem.distances.T)


def test_cap():
    problem = parse(CAP)
    assert problem.distances.tolist() == [[1.5, 2], [3, 4], [5, 6]]
    assert problem.cost.tolist() == [7500, 0]
    assert problem.capacity.tolist() == [10, 20]
    assert problem.demand.tolist() == [4, 5, 6]
    blank = parse(CAP.replace("10", "capacity").replace("20", "capacity"))
    assert blank.capacity is None
    assert blank.cost.tolist() == [7500, 0]


def test_scp_counts_a_repeated_column_once():
    problem = parse(SCP)
    assert problem.A.toarray().tolist() == [[1, 0, 1], [0, 1, 1]]
    assert problem.b.tolist() == [1, 1]
    assert np.array_equal(problem.load.toarray(), np.diag([1, 2, 5]))


def test_kinds_are_told_apart():
    assert orlib_kind(SCP) == "scp"
    assert orlib_kind(SCP[:-4]) == "scp"
    assert orlib_kind("1 2\n4 5\n1 2\n") == "scp"
    for other in (PMED, CAP, CAP[:-4], "", "a,b\n1,2\n"):
        assert orlib_kind(other) != "scp"
    assert parse(PMED.replace("\n", " "), "pmed").k == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not an OR-Library file"),
        (PMED.replace("3 4", "3 5"), "line 4: there is no node 5"),
        (PMED.replace("2.5", "-1"), "line 4: the value is -1"),
        (PMED.replace("2.5", "nan"), "line 4: the value 'nan' is not a number"),
        (PMED.replace("2.5", "2,5"), "line 4: the value '2,5' is not a number"),
        (PMED.replace("3 4", "3 3"), "no path joins nodes 1 and 4"),
        (PMED[:-3], "declares 12 numbers for its edges, but 11 follow"),
        (PMED + "1 3 1\n", "declares 12 numbers for its edges, but 15"),
        (PMED.replace("4 4 2", "4 4 0"), "line 1: expected the numbers of nodes, edges, medians"),
        ("1000000 1 1\n1 2 3\n", "above the limit"),
        ("2 99999999999999 1\n1 2 3\n", "above the limit"),
        (CAP[:-3], "declares 13 numbers, but 12 follow"),
        (CAP.replace("10", "capacity"), "every capacity or for none"),
        (SCP.replace("1 3", "0 3"), "line 4: there is no column 0"),
        (
            SCP.replace("2 3\n", "99999999 3\n", 1),
            "declares 99,999,999 rows, but 2 follow",
        ),
        ("1 3\n1 1 1\n0\n", "line 3: 0 is not the number of columns"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(ff.InputError, match=message):
        parse(text)


def test_cap71_has_its_published_optimum(test_data):
    problem = read_orlib(test_data / "data" / "orlib" / "cap71.txt")
    opened = (np.arange(1, 2**16)[:, None] >> np.arange(16) & 1).astype(bool)
    serving = sum(np.where(opened, row, np.inf).min(axis=1) for row in problem.distances)
    assert (serving + opened @ problem.cost).min() == pytest.approx(932_615.75)


def test_scp41_has_its_published_optimum(test_data):
    problem = read_orlib(test_data / "data" / "orlib" / "scp41.txt")
    assert problem.A.shape == (200, 1000)
    cover = LinearConstraint(problem.A, lb=problem.b)
    assert milp(problem.load.diagonal(), integrality=1, constraints=cover).fun == pytest.approx(429)


def test_scp41_solves_as_a_covering_problem(test_data):
    problem = read_orlib(test_data / "data" / "orlib" / "scp41.txt")
    result = ff.solve(problem, eps=0.05)
    ff.verify(problem, result)
    assert result.status == "converged"
    assert (problem.A @ result.z >= 1 - 1e-9).all()
    least = linprog(problem.load.diagonal(), -problem.A, -problem.b).fun
    assert least * (1 - 1e-9) <= result.x.sum() <= result.alpha * least * (1 + 1e-9)
