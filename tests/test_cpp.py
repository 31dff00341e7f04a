"""The C++ client, alone and inside ns-3. Each test skips where its program cannot be built."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CPP = Path(__file__).parents[1] / "examples" / "cpp"
SERVER = [sys.executable, "-m", "fastfair", "serve", "--objective", "maxmin"]
NS3 = [f"-lns3-{name}" for name in ("core", "network", "internet", "point-to-point")]

pytestmark = pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")


def build(source, folder, *flags):
    subprocess.run(
        ["g++", "-std=c++17", CPP / source, "-o", folder / "program", *flags], check=True
    )
    return folder / "program"


def run(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=300)


def test_the_client_runs_transfers_and_survives_a_refusal_or_a_dead_server(tmp_path):
    program = build("transfers.cc", tmp_path, "-Wall", "-Wextra", "-Werror")
    done = run(program, *SERVER)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert "uses the link ('a', 'b'), which is not in the graph" in lines.pop(3)
    assert lines == [
        "flow 1 gets 5",
        "flow 2 gets 5",
        "flow 2 ends at 1",
        "flow 1 gets 0",
        "flow 1 has 12.5 and will end at 5",
        "flow 1 gets 12.5",
        "flow 1 ends at 5",
    ]
    for command, words in [(["true"], "the server has ended"), ([tmp_path / "no"], "cannot start")]:
        failed = run(program, *command)
        assert failed.returncode == 1 and words in failed.stderr


def test_the_client_survives_a_locale_a_huge_batch_and_forks(tmp_path):
    source = Path(__file__).parent / "support" / "client_checks.cc"
    done = run(build(source, tmp_path, "-I", CPP), *SERVER)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not Path("/usr/include/ns3/core-module.h").exists(), reason="needs libns3-dev")
def test_ns3_measures_the_allocated_rates(tmp_path):
    done = run(build("ns3_pacing.cc", tmp_path, *NS3), *SERVER)
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.splitlines()[1:]]
    allocated, measured = ([float(row[column]) for row in rows] for column in (2, 3))
    assert allocated == [5, 5, 5, 5, 7, 4, 3, 7, 3, 3, 10, 5, 4]
    assert measured == pytest.approx(allocated, rel=0.01)
