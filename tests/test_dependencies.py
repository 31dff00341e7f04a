"""One short use of each dependency. CI also runs this file on their lowest declared versions."""

import networkx as nx
import numpy as np
import pytest
from file_samples import workbook

import fastfair as ff
from fastfair._cli import main

PAIRS = [(0, 2), (1, 2)]


@pytest.fixture(scope="module")
def result():
    flow = ff.Flow(nx.path_graph(3), PAIRS, capacity=2, paths={(0, 2): [[0, 1, 2]]})
    return ff.solve(flow)


def test_a_flow_is_solved_saved_and_verified(result, tmp_path):
    assert result.x == pytest.approx([1, 1], rel=0.02)
    result.save(tmp_path / "saved")
    loaded = ff.load(tmp_path / "saved")
    ff.verify(loaded.problem, loaded)
    assert np.array_equal(loaded.x, result.x)


@pytest.mark.parametrize("user", range(4))
def test_a_single_given_path_is_verified_whatever_its_mark(user):
    """Some marks are above 2⁶³, and numpy 2.0.0 overflows on a narrow range of such numbers."""
    pytest.importorskip("highspy")
    paths = [[[0, 1]] if k == user else None for k in range(4)]
    flow = ff.Flow(nx.path_graph(2), [(0, 1)] * 4, capacity=4, paths=paths)
    found = ff.solve(flow, method="exact")
    ff.verify(flow, found)
    assert found.x == pytest.approx([1] * 4, rel=0.02)


def test_a_picture(result, tmp_path):
    pytest.importorskip("matplotlib")
    ff.plot.overview(result, tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_data_frames(result):
    pytest.importorskip("pandas")
    rates = result.to_frame().set_index(["source", "target"]).rate
    flow = ff.Flow(nx.path_graph(3), PAIRS[::-1], capacity=2, demand=rates * [1, 2])
    assert flow.demand == pytest.approx([2, 1], rel=0.02)


def test_a_page(tmp_path):
    assert main(["solve", "data/abilene.csv", "--report", str(tmp_path / "page.html")]) == 0
    assert "New York" in (tmp_path / "page.html").read_text("utf-8")


def test_a_workbook(tmp_path):
    (tmp_path / "links").write_bytes(workbook(Links=[["from", "to", "capacity"], ["a", "b", 5]]))
    assert ff.read(tmp_path / "links").capacity.tolist() == [5, 5]


def test_a_cluster(result, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as client:
        assert np.array_equal(ff.solve_many([result.problem], client)[0].x, result.x)
        assert np.array_equal(ff.failures(result, executor=client).lost, ff.failures(result).lost)
