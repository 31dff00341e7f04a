"""Saved and pickled schedules, placements and designs."""

import copy
import dataclasses
import json
import pickle
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from discrete_samples import MAKERS, cables, sample

import fastfair as ff
from fastfair._cli import main

STORED = Path(__file__).parents[2] / "stored"
EXPECTED = json.loads((STORED / "saved_v2" / "discrete.json").read_text())
SOLVERS = {
    "lpt": ff.schedule,
    "eligible": ff.schedule,
    "squares": ff.distributional.place,
    "sites": ff.locate,
    "capacities": ff.locate,
    "design": ff.connect,
}


def assert_same_fields(first, second):
    assert type(first) is type(second)
    for name, value in dataclasses.asdict(first).items():
        if name == "tree":
            assert nx.utils.graphs_equal(value, second.tree)
        else:
            np.testing.assert_array_equal(value, getattr(second, name), strict=True)


@pytest.mark.parametrize("name", MAKERS)
def test_an_answer_comes_back_whole(name, tmp_path):
    answer = sample(name)
    answer.save(tmp_path / "answer.npz")
    written = pickle.dumps(answer)
    assert b"fastfair._" not in written
    for twin in ff.load(tmp_path / "answer.npz"), pickle.loads(written), copy.copy(answer):
        assert_same_fields(answer, twin)
        ff.verify(twin)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_loaded_problem_can_be_solved_again(name, tmp_path):
    sample(name).save(tmp_path / "answer.npz")
    assert SOLVERS[name](**ff.load(tmp_path / "answer.npz").problem).alpha == sample(name).alpha


@pytest.mark.parametrize("name", EXPECTED)
def test_stored_files_open_and_verify(name, capsys):
    file = STORED / "saved_v2" / f"{name}.npz"
    assert repr(ff.load(file)) == EXPECTED[name]
    assert main(["verify", str(file)]) == 0
    assert capsys.readouterr().out.startswith("verified")


def test_stored_pickles_verify():
    with zipfile.ZipFile(STORED / "pickles_v1_discrete.zip") as archive:
        for name, expected in EXPECTED.items():
            ff.verify(answer := pickle.loads(archive.read(f"{name}.pickle")))
            assert repr(answer) == expected


@pytest.mark.parametrize("name", ["schedule", "sites", "design", "random loads"])
def test_an_old_pickle_says_why_it_has_no_proof(name, tmp_path):
    with zipfile.ZipFile(STORED / "pickles_v0.zip") as archive:
        answer = pickle.loads(archive.read(f"{name}.pickle"))
    assert answer.problem is None
    for action in ff.verify, lambda answer: answer.save(tmp_path / "answer.npz"):
        with pytest.raises(ff.InputError, match="holds neither its problem nor a proof"):
            action(answer)
    assert list(tmp_path.iterdir()) == []


def test_an_attribute_that_needs_pickle_is_refused_by_place(tmp_path):
    graph, sink, sources = cables()
    graph.nodes[sink]["owner"] = object()
    with pytest.raises(ff.InputError, match=r"cannot save the attribute of node \(0, 0\)"):
        ff.connect(graph, sink, sources, method="mmp").save(tmp_path / "design.npz")
    assert list(tmp_path.iterdir()) == []


def damaged_copies(members):
    """Each member missing or swapped for another, and each entry of the manifest replaced."""
    arrays = sorted(members.keys() - {"fastfair.json"})
    for name, other in zip(arrays, np.roll(arrays, 1), strict=True):
        yield {key: value for key, value in members.items() if key != name}
        yield members | {name: members[other]}
    manifest = json.loads(members["fastfair.json"])
    for section in ("problem", "answer", "proof"):
        for key in manifest[section]:
            for junk in (None, -1, 10**30, "nan", [[]], {}):
                changed = manifest | {section: manifest[section] | {key: junk}}
                yield members | {"fastfair.json": json.dumps(changed)}


@pytest.mark.parametrize("name", EXPECTED)
def test_damage_gives_one_of_our_errors_or_changes_nothing(name, tmp_path):
    with zipfile.ZipFile(STORED / "saved_v2" / f"{name}.npz") as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    refusals = 0
    for damaged in damaged_copies(members):
        with zipfile.ZipFile(tmp_path / "answer.npz", "w") as archive:
            for member, content in damaged.items():
                archive.writestr(member, content)
        try:
            ff.verify(answer := ff.load(tmp_path / "answer.npz"))
        except (ff.InputError, ff.VerificationError):
            refusals += 1
        else:
            assert repr(answer) == EXPECTED[name]
    assert refusals > len(members)


@pytest.mark.parametrize(
    ("command", "content", "figure"),
    [("schedule -m 2", "3\n3\n2\n2\n2\n", "alpha_lower"), ("locate -k 1", "0,2\n3,1\n", "cost")],
)
def test_the_commands_save_what_verify_reads(command, content, figure, tmp_path, capsys):
    source, saved = tmp_path / "input.csv", str(tmp_path / "answer.npz")
    source.write_text(content)
    assert main([*command.split(), str(source), "--save", saved, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert main(["verify", saved, "--json"]) == 0
    verdict = json.loads(capsys.readouterr().out)
    assert verdict.pop("verified") and figure in verdict and verdict.items() <= printed.items()

    dataclasses.replace(ff.load(saved), alpha=0.9).save(saved)
    assert main(["verify", saved]) == 1
    assert "alpha is 0.9, but the witnesses prove only" in capsys.readouterr().err
    assert main([*command.split(), str(source), "--save", str(source)]) == 2
    assert source.read_text() == content
