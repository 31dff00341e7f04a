"""The child that compiles beside a first solve, and the locks that keep the two apart."""

import os
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name
from unittest import mock

import pytest

import fastfair as ff
from fastfair._api import first_solve
from fastfair._jit import second_core
from fastfair._jit.internals.events import awaiting_kernel
from fastfair._jit.locks import exclusive
from fastfair._jit.random import next_seed
from fastfair._jit.signatures import annotated_signature, compile_by_name

GEANT = Path(__file__).parents[2] / "data" / "geant.gml"
RANDOM = "fastfair._jit.random"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows does without the locks")


@pytest.fixture
def children(monkeypatch):
    """Those that were started. Each only waits."""
    started = []

    def spawn(*_):
        started.append(subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE))
        return started[-1]

    monkeypatch.setattr(second_core, "_spawn", spawn)
    return started


def miss_a_kernel(folder):
    with awaiting_kernel(folder and str(folder)):
        pass


def locked_elsewhere(file):
    script = (
        "import os, sys; os.lockf(os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT), os.F_LOCK, 0);"
        "print(flush=True); sys.stdin.read()"
    )
    holder = subprocess.Popen([sys.executable, "-c", script, file], stdin=-1, stdout=-1)
    holder.stdout.readline()
    return holder


def test_every_listed_kernel_serves_a_first_solve_as_it_is_annotated():
    """If this fails, bring the list in fastfair/_api/first_solve.py up to date."""
    ff.solve(ff.read(GEANT), threads=1)
    for name in first_solve.KERNELS:
        kernel = resolve_name(name)
        used = kernel.signatures
        if kernel.targetoptions["no_cpython_wrapper"]:  # Its callers are loaded without it.
            used = [key[0] for key in kernel._cache._cache_file._writable._load_index()]
            assert len(set(used)) == 1, name
        assert annotated_signature(kernel) in used, name


def test_a_name_that_has_gone_is_passed_over(monkeypatch):
    compiled = []
    monkeypatch.setattr(next_seed, "compile", compiled.append)
    compile_by_name(["fastfair.gone:kernel", f"{RANDOM}:gone", f"{RANDOM}:next_seed"])
    assert compiled == [annotated_signature(next_seed)]


@pytest.mark.parametrize(("threads", "expected"), [(None, 1), (2, 1), (1, 0)])
def test_a_solve_has_a_child_unless_it_has_one_thread(
    children, tmp_path, monkeypatch, threads, expected
):
    monkeypatch.setattr(first_solve, "usable_cores", lambda: 2)
    problem = ff.Packing([[1, 2], [3, 1]], 1)
    ff.solve(problem, threads=1)  # Afterwards no real kernel is missing.
    ff.solve(problem, threads=threads, callback=lambda _: miss_a_kernel(tmp_path))
    assert [child.poll() is None for child in children] == [False] * expected


def test_one_child_starts_at_the_first_miss_and_ends_with_the_block(children, tmp_path):
    def beside():
        return second_core.compiling_beside(compile_by_name, [], 2)

    for before in range(2):
        with pytest.raises(KeyboardInterrupt), beside(), beside():
            assert len(children) == before
            miss_a_kernel(tmp_path)
            miss_a_kernel(tmp_path)
            assert len(children) == before + 1 and children[-1].poll() is None
            raise KeyboardInterrupt
        assert children[-1].poll() is not None


@pytest.mark.parametrize("obstacle", ["one core", "no cache", "frozen", "embedded"])
def test_no_child_starts_where_it_cannot_help(children, tmp_path, monkeypatch, obstacle):
    monkeypatch.setattr(sys, "frozen", obstacle == "frozen", raising=False)
    if obstacle == "embedded":
        monkeypatch.setattr(sys, "executable", "/opt/simulator")
    with second_core.compiling_beside(compile_by_name, [], 1 if obstacle == "one core" else 2):
        miss_a_kernel(None if obstacle == "no cache" else tmp_path)
    assert children == []


def test_a_python_that_cannot_start_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    spawn = mock.Mock(wraps=second_core._spawn)
    monkeypatch.setattr(second_core, "_spawn", spawn)
    for tries in (1, 2):  # The first failure leaves no lock behind.
        with second_core.compiling_beside(compile_by_name, [], 2):
            miss_a_kernel(tmp_path)
            miss_a_kernel(tmp_path)
        assert spawn.call_count == tries


@posix_only
def test_processes_that_share_a_cache_share_one_child(children, tmp_path):
    other = locked_elsewhere(tmp_path / "second_core.lock")
    with other, second_core.compiling_beside(compile_by_name, [], 2):
        miss_a_kernel(tmp_path)
    assert children == []


@posix_only
def test_a_child_outlives_a_fork_of_its_parent_but_not_the_parent(tmp_path):
    (tmp_path / "job.py").write_text(
        "import time\ndef wait(names):\n    with open(names[0], 'w'):\n        time.sleep(600)\n"
    )
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    script = """if True:
        import os, select, sys, job
        from fastfair._jit.internals.events import awaiting_kernel
        from fastfair._jit.second_core import compiling_beside

        with compiling_beside(job.wait, sys.argv[1:], 2), awaiting_kernel("."):
            child = open(sys.argv[1])
            if not os.fork():
                sys.exit()
            os.wait()
            print("ended" if select.select([child], [], [], 0)[0] else "alive", flush=True)
            input()
    """
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-c", script, pipe]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | paths, stdin=-1, stdout=-1
    ) as parent:
        assert parent.stdout.readline() == b"alive\n"
        with pipe.open() as child:
            parent.kill()
            assert child.read() == ""  # This returns when the child has ended.


@posix_only
def test_a_lock_is_given_up_on_and_ends_with_its_holder(tmp_path):
    file = tmp_path / "lock"
    with locked_elsewhere(file) as holder:
        with exclusive(file, 0.05) as is_free:
            assert not is_free
        holder.kill()
    with exclusive(file) as is_free, exclusive(tmp_path / "no" / "folder") as is_free_too:
        assert is_free and is_free_too
