"""The examples on matrices run, and print what their pages say."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def printed_rows(name, capsys):
    """The numbers in the first table, by the words that begin each row."""
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    table = capsys.readouterr().out.partition("\n\n")[0].splitlines()[1:]
    return {row[:13].strip(): [float(n.rstrip("%")) for n in row[13:].split()] for row in table}


def test_gpu_cluster(capsys):
    rows = printed_rows("gpu_cluster.py", capsys)
    alphas = {rule: numbers[0] for rule, numbers in rows.items()}
    expected = {"fair": 1.17, "proportional": 1.30, "maxmin": 1.45, "throughput": float("inf")}
    assert alphas == pytest.approx(expected, rel=0.05)
    # The most in total: the language team takes the new GPUs, and anyone the old.
    assert rows["throughput"][1] == pytest.approx(32 * 9 + 64 * 3 + 96, rel=0.002)


def test_replicas(capsys):
    rows = printed_rows("replicas.py", capsys)
    assert rows["round robin"] == pytest.approx([3.35, 137, 374], rel=0.01)
    assert rows["cheapest"] == pytest.approx([1.88, 77, 294], rel=0.01)
    assert rows["balanced"] == pytest.approx([1.03, 42, 302], rel=0.025)


def test_shards(capsys):
    rows = printed_rows("shards.py", capsys)
    assert len(rows) == 7 and all(alpha < 1.03 for alpha, *_ in rows.values())
    assert rows["no change"][2] == 0 and rows["20 double"][2] < 0.1
    assert all(moved < 1 for _, _, moved, _ in rows.values())
    assert 0.45 < rows["server lost"][2] < 0.8 and rows["all drift"][3] > 20
