"""All five rules in one table."""

import signal

import networkx as nx
import numpy as np
import pytest
from sharing_cases import mesh, rough_flow, rough_packing_data
from traffic import OBJECTIVES

import fastfair as ff
from fastfair._control.control import Control


def verified(problem, *arguments, **options):
    table = ff.compare(problem, *arguments, **options)
    assert tuple(table.results) == OBJECTIVES
    for objective, result in table.results.items():
        assert result.objective == objective
        ff.verify(problem, result)
    return table


def test_one_long_flow_and_two_short_ones():
    table = verified(ff.Flow(nx.path_graph(3), [(0, 2), (0, 1), (1, 2)], capacity=1), 1e-5)
    expected = {  # alpha, poorest, median, total, jain
        "fair": (5 / 4, 2 / 5, 3 / 5, 8 / 5, 32 / 33),
        "maxmin": (4 / 3, 1 / 2, 1 / 2, 3 / 2, 1),
        "proportional": (3 / 2, 1 / 3, 2 / 3, 5 / 3, 25 / 27),
        "concurrent": (4 / 3, 1 / 2, 1 / 2, 3 / 2, 1),
    }
    rows = {row.pop("objective"): tuple(row.values()) for row in table.rows}
    for objective, figures in expected.items():
        assert rows[objective] == pytest.approx(figures, rel=1e-2)
    assert rows["throughput"][0] > 1000
    assert rows["throughput"][1:] == pytest.approx((0, 1, 2, 2 / 3), abs=1e-3)
    lines = str(table).splitlines()
    assert lines[0].split() == ["objective", "alpha", "poorest", "median", "total", "jain"]
    assert lines[2].split()[:2] == ["maxmin", "1.333"] and len(set(map(len, lines))) == 1


def test_a_user_of_weight_w_counts_as_w_users():
    table = verified(ff.Packing(np.eye(2), [1, 6], weight=[1, 3]))
    for row in table.rows:
        figures = [row[name] for name in ("poorest", "median", "total", "jain")]
        assert figures == pytest.approx([1, 2, 7, 49 / 52])


@pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["flow", "packing"])
def test_each_rule_wins_its_own_column(kind, seed):
    table = verified(rough_flow(seed) if kind == "flow" else ff.Packing(**rough_packing_data(seed)))
    assert {result.status for result in table.results.values()} == {"converged"}
    rows = {row["objective"]: row for row in table.rows}
    for row in rows.values():
        assert rows["fair"]["alpha"] <= 1.0101 * row["alpha"]
        assert row["total"] <= 1.0101 * rows["throughput"]["total"]
        assert row["poorest"] <= 1.0101 * rows["concurrent"]["poorest"]
        assert row["poorest"] <= 1.0202 * rows["maxmin"]["poorest"]


@pytest.mark.parametrize(("b", "total"), [([0, 2], 2), ([0, 0], 0)])
def test_users_that_cannot_be_served_are_left_out_with_one_warning(b, total):
    with pytest.warns(ff.UnreachableWarning, match="of 2 users") as caught:
        table = verified(ff.Packing(np.eye(2), b))
    assert len(caught) == 1
    for row in table.rows:
        assert (row["poorest"], row["total"], row["jain"]) == pytest.approx((total, total, 1))


def test_loads_are_compared_under_fair_and_minmax():
    problem = ff.Assignment([[1, 2]], background=[0.25, 0])
    table = ff.compare(problem, 1e-4)
    for result in table.results.values():
        ff.verify(problem, result)
    fair, minmax = table.rows
    assert (fair["objective"], minmax["objective"]) == ("fair", "minmax")
    assert (minmax["busiest"], minmax["total"]) == pytest.approx((5 / 6, 5 / 3), rel=1e-3)
    assert minmax["alpha"] == pytest.approx(4 / 3, rel=1e-3) and fair["alpha"] < minmax["alpha"]
    assert fair["busiest"] > minmax["busiest"] and fair["total"] < minmax["total"]
    assert str(table).split()[:6] == ["objective", "alpha", "busiest", "median", "total", "jain"]


def test_rows_that_ran_out_of_time_say_so():
    assert str(verified(mesh(6), 1e-4, time_limit=0)).count("(time_limit)") == 5


def test_ctrl_c_at_any_moment_ends_it(monkeypatch):
    run, calls, problem = Control.run, [], mesh(3)

    def counting(control, *arguments, **options):
        calls.append(None)
        if len(calls) == last:
            signal.raise_signal(signal.SIGINT)
        return run(control, *arguments, **options)

    monkeypatch.setattr(Control, "run", counting)
    last = 0
    ff.compare(problem)
    for last in np.linspace(1, len(calls), 8, dtype=int):  # noqa: B007
        calls.clear()
        with pytest.raises(KeyboardInterrupt):
            ff.compare(problem)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (ff.Polytope([[1]], [1]), {}, "Polytope has only one objective"),
        (nx.path_graph(2), {}, "expected a problem"),
        (ff.Packing([[1]], [1]), {"eps": 2}, "eps is 2"),
        (ff.Packing([[1]], [1]), {"time_limit": -1}, "time_limit is -1"),
    ],
)
def test_bad_input(problem, options, words):
    with pytest.raises(ff.InputError, match=words):
        ff.compare(problem, **options)
