"""The four rival objectives, against answers that share nothing with the engine."""

import dataclasses
import signal

import networkx as nx
import numpy as np
import objective_oracles as oracles
import pytest
from exact_oracles import random_flow, random_packing
from sharing_cases import (
    mesh,
    rough_flow,
    rough_packing_data,
    solve_and_verify,
    users_left_with_room,
)

import fastfair as ff
from fastfair._control.control import Control

pytestmark = pytest.mark.filterwarnings(
    "ignore::fastfair.UnreachableWarning", "error::RuntimeWarning"
)

RIVALS = ("maxmin", "proportional", "throughput", "concurrent")
each_rival = pytest.mark.parametrize("objective", RIVALS)


def packing_with_choices(seed, users=12, rows=6):
    """Three variables for each user, whose costs have no pattern that rounding could find."""
    rng = np.random.default_rng(seed)
    uses = rng.permuted(np.tile(np.arange(rows)[:, None] < 2, 3 * users), axis=0)
    A, b = uses * rng.uniform(0.5, 2, uses.shape), rng.choice([10.0, 40, 100], rows)
    utility = np.repeat(np.eye(users), 3, axis=1)
    return ff.Packing(A, b, utility=utility), (A, b, utility)


@pytest.fixture(
    params=[
        (make, seed)
        for make in (random_flow, random_packing, packing_with_choices)
        for seed in range(10)
    ],
    ids=lambda param: f"{param[0].__name__}-{param[1]}",
)
def case(request):
    """A problem, its feasible set, and its weights with 0 for users that can only get 0."""
    make, seed = request.param
    problem, feasible = make(seed, users=8)
    alone = [oracles.most(feasible, unit, np.zeros(8)) for unit in np.eye(8)]
    return problem, feasible, problem.weight * (np.array(alone) > 1e-9)


def test_maxmin_matches_a_sequence_of_lps(case):
    problem, feasible, _ = case
    result = solve_and_verify(problem, 1e-5, objective="maxmin")
    expected = oracles.maxmin_by_lps(feasible, problem.weight)
    assert result.x == pytest.approx(expected, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("options", [{"eps": 0.01}, {"eps": 0.2}, {"time_limit": 0}], ids=str)
def test_the_gap_of_maxmin_means_what_the_manual_says(case, options):
    problem, feasible, served = case
    result = ff.solve(problem, objective="maxmin", **options)
    x, weight, gap = result.x, problem.weight, result.gap + 1e-6
    rows = len(result.loads)
    capacities = feasible[0][:rows], feasible[1][:rows], feasible[2]

    def is_bottleneck(level, user):
        floor = np.minimum(x, level * weight)
        gain = oracles.most(feasible, np.eye(len(x))[user], floor) - floor[user]
        growth = oracles.highest_level(capacities, 0 * x, floor)[0]
        return gain <= np.sqrt(gap) * floor.sum() and growth <= 1 + gap

    for user in np.flatnonzero((served > 0) & (x * (1 + gap) < problem.demand)):
        own = x[user] / weight[user]
        levels = [own, *(witness.level for witness in result._certificate.objective)]
        assert any(is_bottleneck(level, user) for level in levels if 0 < level <= (1 + gap) * own)


def test_throughput_matches_an_lp(case):
    problem, feasible, _ = case
    result = solve_and_verify(problem, 1e-4, objective="throughput")
    best = oracles.most(feasible, np.ones(8), np.zeros(8))
    assert result.x.sum() <= best + 1e-7 <= result.x.sum() * (1 + result.gap) + 2e-7


def test_concurrent_flow_matches_lps(case):
    problem, feasible, weight = case
    result = solve_and_verify(problem, 1e-4, objective="concurrent")
    due = oracles.concurrent_by_lps(feasible, weight, problem.demand)
    assert np.all(result.x * (1 + result.gap) >= due * (1 - 1e-7))


def test_proportional_fairness_matches_slsqp(case):
    problem, feasible, weight = case
    result = solve_and_verify(problem, 1e-6, objective="proportional")
    if not (served := weight > 0).any():
        assert not result.x.any()
        return
    best = oracles.proportional_by_slsqp(feasible, weight)
    loss = np.average(np.log(best[served] / result.x[served]), weights=weight[served])
    assert -1e-6 <= loss <= np.log1p(result.gap) + 1e-8
    assert result.x == pytest.approx(best, rel=1e-2)


@pytest.mark.parametrize("seed", range(40))
def test_maxmin_without_choices_is_exact_water_filling(seed):
    data = rough_packing_data(seed)
    users = len(data["weight"])
    A = data["A"].toarray()[:, :users]
    problem = ff.Packing(A, data["b"], weight=data["weight"], demand=data["demand"])
    result = solve_and_verify(problem, objective="maxmin")
    expected = oracles.water_filling(A, data["b"], data["weight"], data["demand"])
    assert result.gap == 0 and result.x == pytest.approx(expected, rel=1e-9, abs=0)


def test_single_paths_are_exact_water_filling():
    grid = mesh(6)
    graph = graph_of(grid)
    paths = [nx.shortest_path(graph, *pair) for pair in grid.commodities]
    problem = ff.Flow(graph, grid.commodities, paths=[[path] for path in paths])
    hops = [set(nx.utils.pairwise(path)) for path in paths]
    A = np.array([[link in own for own in hops] for link in problem.links], float)
    expected = oracles.water_filling(A, problem.capacity, problem.weight, problem.demand)
    assert solve_and_verify(problem, objective="maxmin").x == pytest.approx(expected, rel=1e-9)


def test_maxmin_reroutes_a_poor_user_to_make_room_for_a_rich_one():
    arcs = [("s", "a", 1), ("a", "t", 5), ("a", "b", 9), ("b", "t", 9)]
    problem = ff.Flow.from_arrays(*zip(*arcs, strict=True), ["s", "b"], ["t", "t"])
    result = solve_and_verify(problem, 1e-4, objective="maxmin")
    assert result.x == pytest.approx([1, 9], rel=1e-3)
    shown = dict(zip(problem.links, result.prices, strict=True))
    assert shown["s", "a"] == pytest.approx(1) and shown["b", "t"] == pytest.approx(1 / 9)
    assert shown["a", "t"] == shown["a", "b"] == 0


@each_rival
@pytest.mark.parametrize("seed", range(50))
def test_rough_flows_converge_and_leave_no_room(objective, seed):
    problem = rough_flow(seed)
    result = solve_and_verify(problem, objective=objective)
    assert result.alpha is None and users_left_with_room(problem, result) == []


@each_rival
@pytest.mark.parametrize("seed", range(50))
def test_rough_packings_converge(objective, seed):
    assert solve_and_verify(ff.Packing(**rough_packing_data(seed)), objective=objective).gap <= 0.01


def test_maxmin_converges_where_many_users_pay_little_for_their_bottleneck():
    assert solve_and_verify(packing_with_choices(0, 600, 60)[0], objective="maxmin").gap <= 0.01


@each_rival
@pytest.mark.parametrize("unit", [1e-50, 1e50])
def test_units_do_not_matter(objective, unit):
    A, b, utility = packing_with_choices(1)[1]
    usual = solve_and_verify(ff.Packing(A, b, utility=utility), objective=objective)
    scaled = ff.Packing(A, b * unit, utility=utility, weight=1 / unit)
    x = solve_and_verify(scaled, objective=objective).x / unit
    measure = {"throughput": np.sum, "proportional": lambda x: np.exp(np.log(x).mean())}
    assert measure.get(objective, np.min)(x) == pytest.approx(
        measure.get(objective, np.min)(usual.x), rel=0.021
    )


@each_rival
def test_links_without_limit_and_users_that_want_nothing(objective):
    graph = nx.cycle_graph(4)
    problem = ff.Flow(graph, {(0, 2): 3, (1, 3): 0, (1, 2): 5}, capacity=np.inf)
    assert solve_and_verify(problem, objective=objective).x == pytest.approx([3, 0, 5])
    graph.add_edge(3, 4, capacity=2)
    nx.set_edge_attributes(graph, dict.fromkeys(nx.cycle_graph(4).edges, np.inf), "capacity")
    mixed = ff.Flow(graph, {(0, 2): 3, (1, 4): None})
    assert solve_and_verify(mixed, objective=objective).x == pytest.approx([3, 2])
    nobody = ff.Flow(graph, {(0, 2): 0}, capacity=1)
    assert solve_and_verify(nobody, objective=objective).x.tolist() == [0]


def crossings(side):
    """The pairs of a grid that are far apart: among neighbours, throughput would be trivial."""
    grid = mesh(side)
    far = [(s, t) for s, t in grid.commodities if abs(s[0] - t[0]) + abs(s[1] - t[1]) >= side - 1]
    return ff.Flow(graph_of(grid), far)


def graph_of(problem):
    links = zip(problem.links, problem.capacity, strict=True)
    return nx.DiGraph([(*link, {"capacity": size}) for link, size in links])


@pytest.fixture(scope="module")
def grid():
    return crossings(4)


@each_rival
@pytest.mark.parametrize("kind", ["flow", "packing"])
def test_verify_catches_tampering(grid, objective, kind):
    problem = grid if kind == "flow" else packing_with_choices(2)[0]
    result = solve_and_verify(problem, objective=objective)
    proof = result._certificate

    def with_witnesses(*witnesses):
        return {"_certificate": dataclasses.replace(proof, objective=witnesses)}

    primal, field = proof.allocation, "rate" if kind == "flow" else "value"
    smaller = dataclasses.replace(primal, **{field: 0.9 * getattr(primal, field)})
    flat = dataclasses.replace(proof.objective[0], row=np.ones(len(result.prices)))
    forgeries = [
        {"gap": 0.0},
        {"gap": -1.0},
        {"prices": flat.row, **with_witnesses(flat)},
        {"prices": 0 * flat.row, **with_witnesses()},
        {"objective": "maxmin" if objective == "throughput" else "throughput"},
        {"objective": "kindest"},
        {
            "x": 0.9 * result.x,
            "loads": 0.9 * result.loads,
            "_certificate": dataclasses.replace(proof, allocation=smaller),
        },
    ]
    if objective == "maxmin":
        start, link, price = proof.cuts
        others = None, (start[:2], link[: start[1]], price[: start[1]]), (start, link, -price)
        forgeries[2:4] = [
            {"_certificate": dataclasses.replace(proof, cuts=cuts and proof.cuts._make(cuts))}
            for cuts in others
        ]
    for forgery in forgeries[result.gap < 1e-6 :]:
        with pytest.raises(ff.VerificationError):
            ff.verify(problem, dataclasses.replace(result, **forgery))


def test_verify_refuses_a_full_but_unfair_allocation_as_water_filling():
    problem = ff.Packing([[1, 1, 0], [1, 0, 1]], [1, 1])
    result = solve_and_verify(problem, objective="proportional")
    with pytest.raises(ff.VerificationError, match="the gap of 'maxmin'"):
        ff.verify(problem, dataclasses.replace(result, objective="maxmin"))


@each_rival
def test_no_time_at_all_still_gives_a_proven_answer(objective):
    problem = crossings(7)
    result = ff.solve(problem, 1e-6, objective=objective, time_limit=0)
    ff.verify(problem, result)
    assert result.status == "time_limit" and 1e-6 < result.gap < np.inf
    assert users_left_with_room(problem, result) == []


@each_rival
@pytest.mark.parametrize("batches", [1, 2])
def test_ctrl_c_carries_a_proven_answer(monkeypatch, objective, batches):
    problem = crossings(10)
    interrupt_after(monkeypatch, batches)
    with pytest.raises(ff.Interrupted) as caught:
        ff.solve(problem, 1e-6, objective=objective)
    assert caught.value.result.status == "interrupted"
    ff.verify(problem, caught.value.result)


def test_maxmin_cut_short_has_already_served_the_poorest(monkeypatch):
    problem = mesh(6)
    best = solve_and_verify(problem, objective="concurrent").x.min()
    interrupt_after(monkeypatch, 6)
    with pytest.raises(ff.Interrupted) as caught:
        ff.solve(problem, objective="maxmin")
    ff.verify(problem, caught.value.result)
    assert caught.value.result.x.min() >= best / 1.02


def interrupt_after(monkeypatch, batches):
    run, seen = Control.run, []

    def interrupting(control, *arguments, **options):
        seen.append(run(control, *arguments, **options))
        if len(seen) == batches:
            signal.raise_signal(signal.SIGINT)
        return seen[-1]

    monkeypatch.setattr(Control, "run", interrupting)


@each_rival
def test_threads_and_progress_do_not_change_the_answer(grid, objective, capsys):
    quiet = ff.solve(grid, objective=objective, threads=1)
    assert capsys.readouterr() == ("", "")
    assert np.array_equal(ff.solve(grid, objective=objective, threads=3, progress=True).x, quiet.x)
    assert "goal 1.00%" in capsys.readouterr().err


@each_rival
def test_alpha_is_proven_on_request(grid, objective):
    result = solve_and_verify(grid, objective=objective, alpha=True)
    lower, upper = ff.solve(grid, 1e-3).profile
    with np.errstate(divide="ignore"):
        prefixes = np.cumsum(np.sort(result.x))
        assert (lower / prefixes).max() <= result.alpha * (1 + 1e-9)
        assert result.alpha <= 1.0101 * (upper / prefixes).max()


@each_rival
@pytest.mark.parametrize("problem", [ff.Covering([[1]], [1]), ff.Assignment([[1]])], ids=repr)
def test_a_problem_of_loads_has_no_rival_objective(problem, objective):
    with pytest.raises(ff.InputError, match=f"'{objective}' shares out rates.*use 'fair'"):
        ff.solve(problem, objective=objective)
