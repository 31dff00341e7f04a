"""Failures, against cold solves and against splits rescaled by hand."""

import csv
import itertools
import pickle
import runpy
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from route_oracles import backbone, backbone_parts

import fastfair as ff
from fastfair._api.failures import _Study

RULES = ("fair", "maxmin", "proportional", "throughput", "concurrent")
pytestmark = pytest.mark.filterwarnings("ignore::fastfair.UnreachableWarning")


def small(seed, load, policy=False):
    """With a leaf, which one failure cuts off."""
    rng, graph = np.random.default_rng(seed), nx.wheel_graph(6)
    graph.add_edge(5, 6)
    nx.set_edge_attributes(graph, {link: rng.uniform(5, 10) for link in graph.edges}, "capacity")
    demand = load * rng.lognormal(0, 0.5, 42)
    terms = {"minimum": demand / 20, "priority": np.arange(42) % 2} if policy else {}
    return ff.Flow(graph, demand=demand, paths=[None, 3][seed % 2], duplex=seed != 2, **terms)


def failed(problem, scenario):
    return problem.replace(capacity=dict.fromkeys(scenario, 0))


@pytest.mark.parametrize(("seed", "load"), [(0, 0.5), (1, 0.7), (2, 1), (3, 3)])
@pytest.mark.parametrize("policy", [False, True])
def test_max_min_loses_what_a_cold_solve_does(seed, load, policy):
    problem = small(seed, load, policy)
    result = ff.solve(problem, objective="maxmin")
    report = ff.failures(result)
    assert len(report.scenarios) == 11
    for k, scenario in enumerate(report.scenarios):
        cold = ff.solve(failed(problem, scenario), objective="maxmin", relax_minimums=True)
        assert report.lost[k] == pytest.approx(result.x.sum() - cold.x.sum(), abs=1e-7)
        assert np.array_equal(report.cut_off[k], cold.unreachable)
        if policy:
            lost = (result.x - cold.x)[1::2].sum()
            assert report.lost_by_class[1][k] == pytest.approx(lost, abs=1e-7)
            assert np.array_equal(report.below_minimum[k], np.flatnonzero(cold.x < problem.minimum))


@pytest.mark.parametrize("load", [0.9, 3, np.inf])
@pytest.mark.parametrize("grouped", [False, True])
def test_candidates_are_refilled_as_a_cold_solve_fills_them(load, grouped):
    graph, pairs, demand = backbone_parts(load)
    terms = {"group": np.arange(380) % 5, "group_demand": {0: 40}} if grouped else {}
    weight = np.random.default_rng(0).lognormal(0, 1, 380)
    problem = ff.Flow(graph, pairs, demand=demand, weight=weight, paths=3, **terms)
    result, scenarios = ff.solve(problem, objective="maxmin"), [list(graph.edges(0))]
    scenarios += [[link] for link in list(graph.edges)[::10]]
    report = ff.failures(result, scenarios)
    for k, scenario in enumerate(scenarios):
        cold = ff.solve(failed(problem, scenario), objective="maxmin")
        assert report.lost[k] == pytest.approx(result.x.sum() - cold.x.sum(), abs=1e-6)
        assert np.array_equal(report.cut_off[k], cold.unreachable)
    ff.verify(report.result(1))


def test_fair_rates_that_nearly_meet_the_demands_are_proven():
    graph, pairs, demand = backbone_parts(1)
    problem = ff.Flow(graph, pairs, demand=demand / 100, paths=4)
    fullest = ff.solve(problem, routing="balanced").utilisation
    result = ff.solve(problem.replace(demand=0.9 * problem.demand / fullest))
    report = ff.failures(result)
    assert result.satisfied.all() and report.lost.any()
    for k in np.flatnonzero(report.lost):
        ff.verify(after := report.result(k))
        assert after.gap <= 0.01 and (result.x - after.x).sum() == pytest.approx(report.lost[k])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("seed", "load", "policy"), [(0, 0.6, False), (1, 2, False), (3, 1, True)])
def test_each_result_is_proven_and_is_the_one_reported(rule, seed, load, policy):
    problem = small(seed, load, policy)
    intact = ff.solve(problem, objective=rule)
    scenarios = [[(0, 1)], [(5, 6)], [(0, 2), (2, 3)]]
    for reroute in (True, False):
        report = ff.failures(intact, scenarios, reroute)
        for k, scenario in enumerate(scenarios):
            result = report.result(k)
            ff.verify(failed(problem, scenario), result)
            assert report.lost[k] == pytest.approx(intact.x.sum() - result.x.sum(), abs=1e-7)
            if reroute:
                assert result.status == "converged" and result.gap <= 0.01
                assert result.utilisation == pytest.approx(report.utilisation[k])


@pytest.mark.parametrize(("seed", "load"), [(0, 0.3), (1, 0.9), (2, 0.6), (3, 3)])
def test_without_rerouting_splits_are_rescaled_over_the_surviving_paths(seed, load):
    result = ff.solve(problem := small(seed, load), routing="balanced").tunnels(3, quantum=1 / 8)
    report, name = ff.failures(result, reroute=False), frozenset if problem.shared else tuple
    capacity = dict(zip(map(name, problem.links), problem.capacity, strict=True))
    for k, [link] in enumerate(report.scenarios):
        loads, left = dict.fromkeys(capacity, 0.0), []
        for user, rate in enumerate(result.x):
            paths = [(list(itertools.pairwise(path)), r) for path, r in result.paths(user)]
            paths = [(hops, r) for hops, r in paths if {link, link[::-1]}.isdisjoint(hops)]
            left.append([name(hop) for hops, _ in paths for hop in hops])
            for hops, carried in paths:
                for hop in hops:
                    loads[name(hop)] += rate * carried / sum(r for _, r in paths)
        used = {hop: load / capacity[hop] for hop, load in loads.items()}
        x = [
            rate / max(1, *map(used.get, hops)) if hops else 0
            for rate, hops in zip(result.x, left, strict=True)
        ]
        assert report.utilisation[k] == pytest.approx(max(used.values()))
        assert report.lost[k] == pytest.approx(result.x.sum() - sum(x), abs=1e-7)
        assert report.cut_off[k].tolist() == [user for user, hops in enumerate(left) if not hops]


def test_an_overload_falls_on_the_lowest_class_but_spares_its_minimum():
    paths = [[[0, 1], [0, 2, 1]], [[0, 2, 1]]]
    terms = {"demand": [14, 6], "priority": [1, 0], "minimum": [0, 1], "paths": paths}
    result = ff.solve(ff.Flow(nx.cycle_graph(3), [(0, 1)] * 2, capacity=10, **terms))
    report = ff.failures(result, [[(0, 1)], [(0, 2)], []], reroute=False)
    assert report.utilisation == pytest.approx([2, 1.4, 1])
    assert report.lost_by_class[1] == pytest.approx([5, 4, 0])
    assert report.lost_by_class[0] == pytest.approx([5, 6, 0])
    assert [each.tolist() for each in report.below_minimum] == [[], [1], []]
    ff.verify(report.result(1))


def test_what_a_failure_cannot_change_takes_no_solve(monkeypatch):
    result = ff.solve(backbone(0.2))
    monkeypatch.delattr(_Study, "_solved")
    assert not ff.failures(result).lost.any()


def test_a_balanced_result_is_balanced_again():
    problem = small(0, 0.3)
    report = ff.failures(ff.solve(problem, routing="balanced"))
    for k, scenario in enumerate(report.scenarios):
        cold = ff.solve(failed(problem, scenario), routing="balanced")
        assert report.utilisation[k] == pytest.approx(cold.utilisation, rel=0.01)
    ff.verify(report.result(0))


def test_one_way_links_fail_both_ways_unless_they_are_named():
    problem = ff.Flow.from_arrays([0, 1, 1], [1, 0, 2], [1, 1, 0], [0, 1], [1, 0])
    result = ff.solve(problem, objective="maxmin")
    assert ff.failures(result).scenarios == [[(0, 1), (1, 0)]]
    assert ff.failures(result, [[(0, 1)], [(1, 2)]]).lost.tolist() == [1, 0]
    assert ff.failures(result).result(0).x.tolist() == [0, 0]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_the_report_does_not_depend_on_the_executor(pool, capsys):
    result = ff.solve(backbone(1.2))
    scenarios = ff.failures(result, reroute=False).scenarios[:14]
    here = ff.failures(result, scenarios)
    with pool(2) as executor:
        there = ff.failures(result, scenarios, executor=executor, progress=True)
    assert here.lost.any() and np.array_equal(here.lost, there.lost)
    assert "14/14" in capsys.readouterr().err
    assert np.array_equal(pickle.loads(pickle.dumps(there)).result(3).x, here.result(3).x)


def test_ctrl_c_leaves_the_scenarios_that_were_finished(monkeypatch):
    result, effect = ff.solve(small(0, 1)), _Study.effect

    def pressing(study, scenario):
        if scenario == [(0, 3)]:
            signal.raise_signal(signal.SIGINT)
        return effect(study, scenario)

    monkeypatch.setattr(_Study, "effect", pressing)
    with pytest.raises(ff.Interrupted) as stop:
        ff.failures(result)
    assert stop.value.result.scenarios == [[(0, 1)], [(0, 2)]] and len(stop.value.result.lost) == 2


def test_tables_and_the_picture_keep_names_as_text(tmp_path):
    problem = ff.Flow(nx.cycle_graph(["=1+1", "$x^{$", "c"]), capacity=1, priority=[0, 1] * 3)
    report = ff.failures(ff.solve(problem, objective="maxmin"))
    report.to_csv(tmp_path / "t.csv")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[0]["links"] == "'=1+1 > $x^{$"
    assert [float(row["lost_priority_1"]) for row in rows] == report.lost_by_class[1].tolist()
    assert report.to_frame().links.tolist() == report.scenarios
    figure = ff.plot.failures(report, tmp_path / "f.png")
    assert len(figure.axes[0].patches) == 6


def test_bad_input_is_refused():
    result = ff.solve(small(0, 1))
    for arguments, words in [
        ((result.problem,), "must be a result"),
        ((ff.solve(ff.Packing([[1]], [1])),), "only a flow"),
        ((result, [[(0, 1)], [(0, 6)]]), r"scenario 1 names the link \(0, 6\)"),
        ((result, [(0, 1)]), "scenario 0 has 0 where a link is needed"),
        ((result, None, "no"), "reroute"),
        ((result, None, True, 4), "executor"),
    ]:
        with pytest.raises(ff.InputError, match=words):
            ff.failures(*arguments)
    with pytest.raises(ff.InputError, match="no scenario 11"):
        ff.failures(result, reroute=False).result(11)


def test_a_day_of_matrices_moves_little_but_for_its_outage():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/traffic_day.py"))
    hours = list(example["day"]())
    ff.verify(hours[16].installed)
    moved = np.array([hour.moved for hour in hours])
    assert all(hour.installed.satisfied.all() for hour in hours[:15] + hours[17:])
    assert np.delete(moved, [15, 17]).mean() <= 0.005 and moved[15] > 0.05
