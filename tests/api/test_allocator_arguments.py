"""What an allocator and `simulate` share with the problems: path rules, labels and objectives."""

import networkx as nx
import pytest

import fastfair as ff

RING = nx.cycle_graph(5)


@pytest.mark.parametrize(("paths", "rate"), [(1, 1), (2, 2), (ff.KShortest(2, disjoint=True), 2)])
def test_a_rule_picks_the_paths(paths, rate):
    net = ff.Allocator(RING, objective="maxmin", capacity=1)
    net.add_many(["a"], [0], [2], paths=paths)
    assert net.rate("a") == pytest.approx(rate, rel=0.01)
    net.remove("a")
    net.remove_link(0, 1)
    net.add("b", 0, 2, paths=paths)
    assert [list(path) for path, _ in net.solve().paths(0)] == [[0, 4, 3, 2]]
    trace = ff.simulate(RING, [0], [2], [0], [4], paths, capacity=1)
    assert trace.finish[0] == pytest.approx(4 / rate, rel=0.01)


def test_a_bad_rule_names_its_flow():
    with pytest.raises(ff.InputError, match="flow 'a'"):
        ff.Allocator(RING, capacity=1).add("a", 0, 2, paths=0)


def test_series_are_matched_by_label():
    pd = pytest.importorskip("pandas")
    net = ff.Allocator(RING, objective="maxmin", capacity=10)
    net.add_many(["a", "b"], [0, 2], [1, 3], paths=1, demand=pd.Series({"b": 2, "a": 1}))
    assert (net.rate("a"), net.rate("b")) == (1, 2)
    table = pd.DataFrame({"from": [0, 2], "to": [1, 3], "size": [1, 4]}, index=["a", "b"])
    trace = ff.simulate(RING, table["from"], table["to"], 0, table["size"][::-1], 1, capacity=1)
    assert trace.finish.tolist() == [1, 4]


def test_an_objective_for_loads_is_refused():
    with pytest.raises(ff.InputError, match="objective"):
        ff.Allocator(RING, objective="minmax", capacity=1)
    with pytest.raises(ff.InputError, match="objective"):
        ff.simulate(RING, [0], [2], [0], [4], objective="minmax", capacity=1)


def test_a_number_without_a_name_is_refused():
    net = ff.Allocator(RING, capacity=1)
    with pytest.raises(TypeError, match="positional"):
        net.add("a", 0, 2, 2)
    with pytest.raises(TypeError, match="positional"):
        net.add_many(["a"], [0], [2], 2)
    assert len(net) == 0
