"""A discrete answer verifies as it is, and fails once any field or witness is changed."""

import dataclasses
from dataclasses import replace

import numpy as np
import pytest
from discrete_samples import MAKERS, SIZES, cables, sample, with_proof

import fastfair as ff
from fastfair._verify.discrete import params

FIELDS = [
    (name, field)
    for names, fields in {
        "lpt exact ptas eligible": "machine loads alpha alpha_lower",
        "poisson binomial squares": "machine loads alpha expected factor lower_bound",
        "sites capacities rounding": "open copies site distance cost budget alpha bound",
        "design mmp": "tree distance cost budget alpha bound",
    }.items()
    for name in names.split()
    for field in fields.split()
]


def refused(answer, words):
    with pytest.raises(ff.VerificationError, match=words):
        ff.verify(answer)


@pytest.mark.parametrize("name", MAKERS)
def test_an_answer_verifies_and_all_its_fields_are_tested(name):
    ff.verify(sample(name))
    fields = [field.name for field in dataclasses.fields(sample(name))]
    assert fields == [field for owner, field in FIELDS if owner == name]


@pytest.mark.parametrize(("name", "field"), FIELDS)
def test_a_slightly_better_field_fails(name, field):
    answer = sample(name)
    value = getattr(answer, field)
    if field == "tree":
        value = value.copy()
        value.remove_edge(*next(iter(value.edges)))
    elif field in ("machine", "site"):
        value = value.copy()
        value[0] = next(other for other in value if other != value[0])
    elif field in ("open", "copies"):
        value = value + 1
    elif field == "factor":
        value = answer.expected / answer.lower_bound * (1 - 1e-5)
    elif field in ("alpha_lower", "lower_bound", "bound"):
        value = value * (1 + 1e-5)
    else:
        value = 1.0 if value is None else value * (1 - 1e-5)
    words = {"machine": "loads|may not run", "open": "open|room", "copies": "cost"}
    refused(
        replace(answer, **{field: value}), (words | {"site": "distance|room"}).get(field, field)
    )


@pytest.mark.parametrize(("name", "field"), FIELDS)
@pytest.mark.parametrize("junk", [np.nan, "1", -1, np.zeros((2, 2))], ids=repr)
def test_a_malformed_field_fails(name, field, junk):
    refused(replace(sample(name), **{field: junk}), ".")


@pytest.mark.parametrize("name", MAKERS)
def test_weaker_claims_pass(name):
    answer = sample(name)
    weaker = {"alpha": 2, "factor": 4, "alpha_lower": 0.5, "lower_bound": 0.5, "bound": 0.5}
    ff.verify(
        replace(answer, **{f: getattr(answer, f) * weaker[f] for f in weaker.keys() & vars(answer)})
    )


@pytest.mark.parametrize(
    ("name", "witness", "change", "words"),
    [
        ("exact", "alternatives", lambda rows: rows[:0], "overlook a better schedule"),
        ("ptas", "alternatives", lambda rows: rows[:0], "overlook a better schedule"),
        ("exact", "alternatives", lambda rows: rows + 3, "another schedule"),
        ("exact", "slack", lambda _: 1.1, "prove only"),
        ("exact", "slack", lambda _: 0.9, "slack"),
        ("lpt", "slack", lambda _: 1.0, "overlook a better schedule"),
        ("lpt", "sizes", lambda sizes: sizes + 1, "loads"),
        ("eligible", "eligible", lambda mask: mask[::-1], "may not run"),
        ("eligible", "eligible", lambda _: None, "overlook a better schedule"),
        ("eligible", "ranking", lambda ranking: 0 * ranking, "repeats"),
        ("binomial", "q", lambda _: 0.31, "expected"),
        ("poisson", "cost", lambda _: "squares", "expected"),
        ("sites", "threshold_prices", lambda prices: 0.5 * prices, "prove only"),
        ("sites", "threshold_prices", lambda prices: prices + 1e9, "prove only"),
        ("sites", "threshold_prices", lambda prices: prices + 1e308, "not finite"),
        ("sites", "thresholds", lambda thresholds: thresholds + 1, "prove only"),
        ("sites", "cost", lambda cost: cost / 2, "cost is"),
        ("capacities", "capacity", lambda capacity: capacity - 2, "with room for"),
        ("rounding", "may_overspend", lambda _: False, "above the budget"),
        ("rounding", "suffix_weights", lambda weights: 2 * weights, "above 1"),
        ("design", "potentials", lambda potentials: 0 * potentials, "prove only"),
        ("design", "potentials", lambda potentials: 1e9 * potentials, "prove only"),
        ("design", "suffix_weights", lambda weights: weights / 2, "prove only"),
        ("design", "length", lambda length: length / 2, "wrong 'length'"),
        ("design", "sources", lambda sources: sources[:1] * 4, "no source uses"),
    ],
)
def test_a_changed_problem_or_witness_fails(name, witness, change, words):
    answer = sample(name)
    refused(with_proof(answer, **{witness: change(getattr(answer._proof(), witness))}), words)


@pytest.mark.parametrize(("name", "budget"), [("sites", 3.0), ("design", 14.0)])
def test_a_bound_does_not_hold_for_a_larger_budget(name, budget):
    refused(replace(with_proof(sample(name), budget=budget), budget=budget), "prove only")


def test_the_linear_programs_prices_prove_a_bound_of_their_own():
    answer = sample("rounding")
    alone = with_proof(answer, thresholds=np.zeros(0), threshold_prices=np.zeros((0, 14)))
    weaker = replace(alone, bound=0.7 * answer.bound, alpha=np.inf)
    ff.verify(weaker)
    refused(with_proof(weaker, suffix_prices=np.zeros((4, 14))), "prove only")


def test_a_tree_holds_only_useful_edges_of_the_network():
    answer, (graph, _, _) = sample("design"), cables()
    u, v, key = next(iter(answer.tree.edges))
    twin = "copper" if key == "fibre" else "fibre"
    for edge, words in (((u, v, twin), "cycle"), ((u, v, "radio"), "the network does not")):
        tree = answer.tree.copy()
        tree.add_edge(*edge, **graph.get_edge_data(*edge, default={}))
        refused(replace(answer, tree=tree), words)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("exact", "MOST_SEARCHED_LOADS"), ("exact", "MOST_KEPT_LOADS"), ("poisson", "MOST_TERMS")],
)
def test_a_claim_that_takes_too_long_is_not_passed(name, limit, monkeypatch):
    monkeypatch.setattr(params, limit, 1)
    refused(sample(name), "cannot be rechecked in reasonable time, and is neither confirmed")


def test_an_answer_keeps_its_own_copy_of_the_problem():
    sizes = np.array(SIZES, float)
    answer = ff.schedule(sizes, 3)
    sizes[:] = 1
    ff.verify(answer)
    assert answer.problem["sizes"].tolist() == SIZES


def test_verify_takes_an_answer_alone_or_a_problem_and_its_result():
    problem = ff.Packing([[1, 2]], [3])
    result = ff.solve(problem)
    ff.verify(result)
    ff.verify(problem=problem, result=result)
    with pytest.raises(ff.VerificationError, match="another problem"):
        ff.verify(ff.Packing([[1, 2]], [4]), result)
    result.alpha = 0.5
    refused(result, "alpha")
    with pytest.raises(ff.InputError, match="got Packing"):
        ff.verify(problem)
    with pytest.raises(ff.InputError, match="call verify with the Schedule alone"):
        ff.verify(sample("lpt").problem, sample("lpt"))
