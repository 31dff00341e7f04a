import os
import subprocess
import sys
from pathlib import Path

import fastfair as ff
from fastfair import _warm_up
from fastfair._cli import main


def test_no_call_needs_another_kernel_afterwards():
    """In a process of its own, because this one has loaded kernels for other tests."""
    script = Path(__file__).with_name("later_calls.py")
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, script], env=os.environ | paths, capture_output=True)
    assert (done.returncode, done.stdout.decode()) == (0, ""), done.stderr.decode()


def test_a_helper_compiles_from_the_other_end_into_the_same_cache(tmp_path):
    script = """if True:
        import glob, os, time
        from fastfair import _warm_up as run

        def wait_for_the_helper():
            pattern = os.environ["NUMBA_CACHE_DIR"] + "/*/*fill_weights*.nbc"
            while not glob.glob(pattern):
                time.sleep(0.05)

        run.usable_cores = lambda: 2
        run.CALLS = {"assisting": run.CALLS["assisting"], "random_loads": wait_for_the_helper}
        run.warm_up()
    """
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | cache, check=True, timeout=300)
    assert list(tmp_path.glob("*/*assist*.nbc"))


def test_the_command_makes_every_call_and_passes_over_a_missing_extra(monkeypatch, capsys):
    made = []

    def needs_an_extra():
        raise ff.MissingExtraError("highspy")

    monkeypatch.setattr(_warm_up, "CALLS", {"a": needs_an_extra, "b": lambda: made.append("b")})
    assert (main(["warm-up"]), made, *capsys.readouterr()) == (0, ["b"], "", "")
