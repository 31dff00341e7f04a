"""Naming a result's users."""

import networkx as nx
import pytest

import fastfair as ff

LINE = nx.path_graph("abc")


def test_satisfied_users_have_exactly_their_demand():
    flow = ff.Flow(
        LINE, [("a", "c"), ("a", "b"), ("b", "c")], capacity=4, paths=1, demand=[1, 9, 0]
    )
    assert ff.solve(flow, objective="maxmin").satisfied.tolist() == [True, False, True]
    packing = ff.Packing([[1, 1]], [4], demand=[None, 1])
    assert ff.solve(packing, objective="maxmin").satisfied.tolist() == [False, True]
    with pytest.raises(ff.InputError, match="only a Flow or a Packing"):
        _ = ff.solve(ff.Polytope([[1, 1]], [1]), method="exact").satisfied


def test_paths_are_found_by_number_pair_or_key():
    net = ff.Allocator(LINE, objective="maxmin", capacity=4)
    for key, ends in {1: "ac", None: "cb", ("a", "c"): "ba", "twin": "ba"}.items():
        net.add(key, *ends)
    result = net.solve()
    assert result.paths(key=1) == result.paths(("a", "c")) == result.paths(0) == result.paths(-4)
    assert result.paths(key=None) == result.paths(1) == [(["c", "b"], pytest.approx(4))]
    assert result.paths(key=("a", "c"))[0][0] == ["b", "a"]
    for arguments, words in [
        ({"user": ("b", "a")}, "2 users send from 'b' to 'a', such as 2 and 3"),
        ({"user": ("a", "b")}, "no user sends from 'a' to 'b'"),
        ({"user": ("a", "z")}, "node 'z'"),
        ({"user": "twin"}, "given as key="),
        ({"key": []}, "no flow"),
        ({"user": 0, "key": 1}, "name one user"),
        ({}, "name one user"),
    ]:
        with pytest.raises(ff.InputError, match=words):
            result.paths(**arguments)
    with pytest.raises(ff.InputError, match="only an allocator's result has keys"):
        ff.solve(ff.Flow(LINE, capacity=1)).paths(key=0)
