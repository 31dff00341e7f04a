"""The kernels' cache, on a toy package in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from fastfair._control.control import Control
from fastfair._jit import sources

HEADER = "from fastfair._jit.decorators import kernel\n"
NO_CACHES = shutil.ignore_patterns("__pycache__")


@pytest.fixture
def package(tmp_path):
    root = tmp_path / "fastfair"
    shutil.copytree(Path(sources.__file__).parent, root / "_jit", ignore=NO_CACHES)
    for folder in (root, root / "near", root / "far" / "below"):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "__init__.py").touch()
    write_outer(root, "from fastfair.far.below.inner import inner", "inner()")
    write_inner(root, 1)
    return root


def write_outer(package, imports, value):
    source = f"{HEADER}{imports}\n@kernel\ndef outer():\n    return {value}\n"
    (package / "near" / "outer.py").write_text(source)


def write_inner(package, value):
    """A kernel whose value is a constant from a third file."""
    (package / "far" / "params.py").write_text(f"VALUE = {value}\n")
    source = f"{HEADER}from ..params import VALUE\n@kernel\ndef inner():\n    return VALUE\n"
    (package / "far" / "below" / "inner.py").write_text(source)


def run(package, script, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, text=True, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done


def value_and_cache_hits(package, **variables):
    script = "from fastfair.near.outer import outer as f; print(f(), len(f.stats.cache_hits))"
    return tuple(map(int, run(package, script, **variables).stdout.split()))


def test_a_kernel_that_imports_from_other_folders_is_cached_until_they_change(package):
    assert value_and_cache_hits(package) == (1, 0)
    assert value_and_cache_hits(package) == (1, 1)
    write_inner(package, 2)
    assert value_and_cache_hits(package) == (2, 0)


def test_an_internal_kernel_serves_new_callers_from_the_cache(package):
    (package / "far" / "below" / "inner.py").write_text(
        "import numpy as np\nfrom fastfair._jit.decorators import internal\n"
        "@internal\ndef inner(size):\n    return len(np.zeros(size))\n"
    )
    imports = "from fastfair.far.below.inner import inner"
    write_outer(package, imports, "inner(3)")
    assert value_and_cache_hits(package) == (3, 0)
    write_outer(package, imports, "inner(3) + 1")
    script = (
        "import gc; gc.set_threshold(321); from fastfair.near.outer import *;"
        "print(outer(), len(inner.stats.cache_hits), gc.get_threshold()[0])"
    )
    assert run(package, script).stdout == "4 1 321\n"


@pytest.mark.parametrize(
    "statement",
    [
        "from fastfair.far import params",
        "from fastfair.far import (\n    below,  # (a comment)\n    params as p,\n)",
        "import os, fastfair.far.params as p",
        "from ..far.params import VALUE",
        "from ..far import below, \\\n    params",
        "try:\n    from fastfair.far.params import VALUE\nexcept ImportError:\n    pass",
    ],
)
def test_every_form_of_import_is_followed(package, monkeypatch, statement):
    def digest():
        sources.source_digest.cache_clear()
        sources._scan.cache_clear()
        return sources.source_digest(package / "near" / "outer.py")

    monkeypatch.setattr(sources, "PACKAGE", package)
    write_outer(package, statement, 0)
    before = digest()
    (package / "far" / "below" / "inner.py").write_text("# not imported")
    assert digest() == before
    write_inner(package, 2)
    assert digest() != before


def test_a_cache_that_names_a_type_that_has_gone_is_renewed(package):
    source = f"{HEADER}from fastfair.far.params import State\n@kernel\ndef first(s):\n return s.a\n"
    (package / "near" / "outer.py").write_text(source)
    for name in ("Old", "New"):
        (package / "far" / "params.py").write_text(
            f"import collections\nState = {name} = collections.namedtuple('{name}', 'a')\n"
        )
        script = "from fastfair.near.outer import *; print(first(State(7)))"
        assert run(package, script).stdout == "7\n"


def test_code_that_an_index_names_before_it_is_written_is_not_loaded(package):
    assert value_and_cache_hits(package) == (1, 0)
    stale = {file: file.read_bytes() for file in package.rglob("*.nbc")}
    write_inner(package, 2)
    assert value_and_cache_hits(package) == (2, 0)
    for file, code in stale.items():
        file.write_bytes(code)
    assert value_and_cache_hits(package) == (2, 0)


def test_a_process_waits_for_the_kernel_that_another_is_compiling(package):
    """The second starts once the first has the lock, which it keeps until the second has missed."""
    second = """if True:
        from fastfair._jit.internals import on_compiling
        from fastfair.near.outer import outer
        with on_compiling(lambda _: print("missed", flush=True)):
            print(outer(), len(outer.stats.cache_hits))
    """
    first = f"""if True:
        import subprocess, sys
        from fastfair.near.outer import outer

        def compile_late(*arguments, compile=outer._compiler.compile):
            global other
            other = subprocess.Popen([sys.executable, "-c", {second!r}], stdout=-1, text=True)
            assert other.stdout.readline() == "missed\\n"
            return compile(*arguments)

        outer._compiler.compile = compile_late
        print(outer(), other.stdout.read(), end="")
    """
    assert run(package, first).stdout == "1 1 1\n"


def test_indices_are_checked_on_request(package):
    source = f"{HEADER}@kernel\ndef get(a, i): return a[i]\n@kernel\ndef put(a, i): a[i] = 1\n"
    (package / "near" / "outer.py").write_text(source)
    script = """if True:
        import numpy as np
        from fastfair.near.outer import get, put
        for kernel in get, put:
            for index in 2, 3, -3, -4:
                try:
                    kernel(np.zeros(9)[3:6], index)
                except IndexError:
                    print(index, end=" ")
    """
    assert run(package, script, NUMBA_BOUNDSCHECK="1").stdout == "3 -4 3 -4 "


def test_kernels_run_under_an_untested_version_of_numba(package):
    script = (
        "import fastfair._jit.internals.compilers as c; c._TESTED_VERSIONS = (0, 1), (0, 2);"
        "from fastfair.near.outer import outer as f;"
        "print(f(), f._compiler.pipeline_class.__name__)"
    )
    assert run(package, script).stdout == "1 Compiler\n"


def test_kernels_run_where_no_cache_can_be_written(package):
    # A file in place of each folder stops even the superuser.
    blocker = package / "near" / "__pycache__"
    blocker.touch()
    nowhere = {"HOME": str(blocker), "XDG_CACHE_HOME": str(blocker)}
    assert value_and_cache_hits(package, **nowhere) == (1, 0)
    assert value_and_cache_hits(package, **nowhere) == (1, 0)


def test_kernels_run_and_say_so_where_numba_has_changed(package):
    script = (
        "import numba.core.caching as c; c.IndexDataCacheFile.__init__ = lambda *_, **__: None;"
        "from fastfair.near.outer import outer; print(outer())"
    )
    done = run(package, script)
    assert done.stdout == "1\n" and done.stderr.count("cannot cache its kernels") == 1


def test_compiling_does_not_count_against_a_time_limit():
    control = Control(time_limit=1e6)
    numba.njit(lambda size: np.sort(np.arange(size)))(3)
    assert 1e6 - control.time_left < control.seconds / 2


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_file_that_was_cut_short_is_compiled_again(package, ending, kept):
    assert value_and_cache_hits(package) == (1, 0)
    for file in package.rglob(f"*.{ending}"):
        os.truncate(file, int(kept * file.stat().st_size))
    assert value_and_cache_hits(package) == (1, 0)
    assert value_and_cache_hits(package) == (1, 1)


@pytest.mark.parametrize("has_home", [False, True])
def test_a_cache_that_cannot_be_written_is_still_read(package, tmp_path, has_home):
    # Permissions do not stop the superuser, so the process refuses its own writes.
    script = f"""if True:
        import os, sys
        def refuse(event, arguments):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            if writes and str(arguments[0]).startswith({str(package if has_home else tmp_path)!r}):
                raise PermissionError
        sys.addaudithook(refuse)
        from fastfair.near.outer import outer as f
        print(f(), len(f.stats.cache_hits), f.stats.cache_path is not None)
    """
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert value_and_cache_hits(package) == (1, 0)
    assert run(package, script, **home).stdout == f"1 1 {has_home}\n"
    write_inner(package, 2)
    assert run(package, script, **home).stdout == f"2 0 {has_home}\n"
    assert run(package, script, **home).stdout == f"2 {has_home:d} {has_home}\n"


def test_a_kernel_returns_without_running_python_code(package):
    """Python raises Ctrl-C in the next code that it runs, and Numba's entry cannot pass it on."""
    (package / "near" / "outer.py").write_text(
        f"{HEADER}import collections, numpy as np\n"
        "Pair = collections.namedtuple('Pair', 'a b')\n"
        "@kernel\ndef plain(n): return np.ones(n), (Pair(n, n), Pair(np.ones(n), 0.5))\n"
        "@kernel\ndef named(pair): return Pair(pair.b, pair.a + 1)\n"
    )
    script = """if True:
        import sys
        from fastfair.near.outer import *
        for kernel, argument in (plain, 1), (named, Pair(np.ones(1), 2)):
            kernel(argument)
            events, references = [], sys.getrefcount(Pair)
            sys.setprofile(lambda frame, event, _: events.append((event, frame.f_code.co_name)))
            answer = kernel(argument)
            sys.setprofile(None)
            print(answer, {name for _, name in events} - {"<module>", kernel.__name__}, end=" ")
            del answer
            print(sys.getrefcount(Pair) - references)
    """
    expected = (
        "(array([1.]), (Pair(a=1, b=1), Pair(a=array([1.]), b=0.5))) set() 0\n"
        "Pair(a=2, b=array([2.])) set() 0\n"
    )
    assert run(package, script).stdout == expected  # compiled
    assert run(package, script).stdout == expected  # from the cache


def test_ctrl_c_waits_until_a_kernel_is_loaded(package):
    assert value_and_cache_hits(package) == (1, 0)
    script = """if True:
        import signal
        from fastfair.near.outer import outer

        def refresh(as_usual=outer.targetctx.refresh):
            del outer.targetctx.refresh
            signal.raise_signal(signal.SIGINT)
            as_usual()
            print("refreshed")

        outer.targetctx.refresh = refresh
        try:
            outer()
        except KeyboardInterrupt:
            print(outer(), signal.getsignal(signal.SIGINT) is signal.default_int_handler)
    """
    assert run(package, script).stdout == "refreshed\n1 True\n"
