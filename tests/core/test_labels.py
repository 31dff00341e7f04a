"""pandas objects are matched by label, or refused."""

import pickle

import networkx as nx
import numpy as np
import pytest

import fastfair as ff

pd = pytest.importorskip("pandas")

PATH, PAIRS = nx.path_graph(3), [(0, 1), (1, 2)]


def frame(rng, rows, columns):
    return pd.DataFrame(rng.random((len(rows), len(columns))) + 1, list(rows), list(columns))


def series(rng, labels):
    return pd.Series(rng.random(len(labels)) + 1, list(labels))


def test_a_flow_takes_series_by_pair():
    flow = ff.Flow(
        PATH,
        PAIRS,
        capacity=10,
        demand=pd.Series({(1, 2): 1, (0, 1): 7}),
        weight=pd.Series({(1, 2): 3}),
        paths=pd.Series({(1, 2): [[1, 2]]}),
    )
    assert (flow.demand.tolist(), flow.weight.tolist()) == ([7, 1], [1, 3])
    assert flow._paths.restricted.tolist() == [1]


def test_columns_of_one_table_go_together_however_it_is_sorted():
    table = pd.DataFrame({"s": [0, 1, 0], "t": [1, 2, 2], "d": [7.0, 1, 4]})
    for rows in (table, table[1:], table.sort_values("d"), table.set_axis(list("xyz"))):
        expected = dict(zip(zip(rows.s, rows.t, strict=True), rows.d, strict=True))
        for demand in (
            rows.d,
            rows.d[::-1],
            pd.Series(expected)[::-1],
        ):
            flow = ff.Flow.from_arrays([0, 1], [1, 2], 9, rows.s, rows.t, demand=demand)
            assert dict(zip(flow.commodities, flow.demand, strict=True)) == expected
        pairs = pd.Series(list(expected), rows.index)
        assert ff.Flow(PATH, pairs, capacity=9, demand=rows.d).demand.tolist() == list(rows.d)
    assert ff.Flow(PATH, PAIRS, capacity=9, demand=table.d[1:]).demand.tolist() == [1, 4]
    by_arc = pd.Series({(1, 2): 5, (0, 1): 3})
    assert ff.Flow.from_arrays([0, 1], [1, 2], by_arc, [0], [2]).capacity.tolist() == [3, 5]


ROWS, VARIABLES, USERS = "pqr", "wxyz", "ab"
BUILDERS = {
    ff.Packing: {
        "A": (ROWS, VARIABLES),
        "b": (ROWS,),
        "demand": (VARIABLES,),
        "weight": (VARIABLES,),
    },
    ff.Covering: {
        "A": (ROWS, VARIABLES),
        "b": (ROWS,),
        "load": (USERS, VARIABLES),
        "weight": (USERS,),
    },
    ff.Assignment: {"times": (ROWS, USERS), "weight": (USERS,)},
    ff.Polytope: {
        "A": (ROWS, VARIABLES),
        "b": (ROWS,),
        "A_eq": ("e", VARIABLES),
        "b_eq": ("e",),
        "image": (USERS, VARIABLES),
        "upper": (VARIABLES,),
        "weight": (USERS,),
    },
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_the_first_argument_on_an_axis_sets_its_order(kind):
    for seed in range(8):
        rng, seen, ordered, shuffled = np.random.default_rng(seed), set(), {}, {}
        for name, axes in BUILDERS[kind].items():
            values = ordered[name] = (frame if axes[1:] else series)(rng, *axes)
            for number, axis in enumerate(axes):
                if axis in seen:
                    values = values.take(rng.permutation(len(axis)), axis=number)
            shuffled[name] = values
            seen.update(axes)
        problem = kind(**shuffled)
        for name, values in ordered.items():
            held = getattr(problem, name)
            assert np.array_equal(held.toarray() if values.ndim == 2 else held, values)


def test_audit_matches_pairs_and_labels():
    flow = ff.Flow(PATH, PAIRS, capacity=10, demand=[7, 1])
    assert ff.audit(flow, pd.Series({(1, 2): 1, (0, 1): 7})).feasible
    packing = ff.Packing(pd.DataFrame(np.eye(2), columns=["a", "b"]), [7, 1])
    assert ff.audit(pickle.loads(pickle.dumps(packing)), pd.Series({"b": 1, "a": 7})).feasible
    with pytest.raises(ff.InputError, match=r"x lacks the label \(0, 1\)"):
        ff.audit(flow, pd.Series({(1, 2): 1}))


def test_discrete_problems():
    distances = pd.DataFrame([[1, 5]], columns=["near", "far"])
    assert ff.locate(distances, cost=pd.Series({"far": 1, "near": 9}), budget=2).open == [1]
    sizes = pd.Series({"big": 9, "small": 1})
    lists = pd.Series({"small": [0], "big": [1]})
    mask = pd.DataFrame([[True, False], [False, True]], ["small", "big"])
    for eligible in (lists, mask):
        assert ff.schedule(sizes, 2, eligible=eligible).machine.tolist() == [1, 0]
    graph = nx.Graph()
    graph.add_edge("hub", "a", cost=1, length=10)
    graph.add_edge("a", "b", cost=1, length=10)
    graph.add_edge("hub", "b", cost=100, length=1)

    def distance(weight):
        return ff.connect(graph, "hub", ["a", "b"], method="mmp", weight=weight).distance.tolist()

    assert (
        distance(pd.Series({"b": 1e3, "a": 1e-3})) == distance([1e-3, 1e3]) != distance([1e3, 1e-3])
    )


A = pd.DataFrame(np.eye(2), ["p", "q"], ["a", "b"])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: ff.Packing(A, pd.Series({"p": 1, "z": 2})),
            "'z', which is not among the rows of A",
        ),
        (lambda: ff.Packing(A, pd.Series({"p": 1})), "b lacks the label 'q'"),
        (lambda: ff.Packing(A, pd.Series([1, 2], ["p", "p"])), "a label repeats"),
        (lambda: ff.Packing(np.eye(2), pd.Series([1, 2], [1, 0])), "out of order.*A has no labels"),
        (lambda: ff.Packing(A.set_axis([1, 0]), pd.Series([1, 2])), "A has the row numbers out of"),
        (
            lambda: ff.Packing(np.eye(2), 1, demand=A.loc["p"], weight=A.loc["p"][::-1]),
            "demand and weight label the variables differently",
        ),
        (lambda: ff.Flow(PATH, PAIRS, capacity=1, demand=pd.Series({"x": 1, "y": 2})), "to_numpy"),
        (lambda: ff.Flow(PATH, PAIRS, capacity=1, demand=pd.Series({(0, 2): 1})), r"\(0, 2\)"),
    ],
)
def test_labels_that_do_not_match(build, message):
    with pytest.raises(ff.InputError, match=message):
        build()


def test_what_has_no_labels_goes_by_position():
    assert ff.Packing(A, pd.Series([3, 4])).b.tolist() == [3, 4]
    assert ff.Packing(np.eye(2), pd.Series({"q": 3, "p": 4})).b.tolist() == [3, 4]
    assert ff.Packing(pd.DataFrame(np.eye(2)), pd.Series([3, 4], [1, 0])).b.tolist() == [4, 3]
