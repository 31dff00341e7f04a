"""Runs every benchmark once in its quick form, to show that it still works.

asv starts a process for each case, and loading the kernels there takes far longer than the case.
"""

import contextlib
import importlib
import inspect
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
KINDS = ("time_", "track_", "peakmem_")


def suites() -> Iterator[type]:
    for file in sorted((ROOT / "benchmarks").glob("[!_]*.py")):
        module = importlib.import_module(f"benchmarks.{file.stem}")
        for name, suite in inspect.getmembers(module, inspect.isclass):
            if suite.__module__ == module.__name__ and not name.startswith("_") and methods(suite):
                yield suite


def methods(suite: type) -> list[str]:
    return [name for name in dir(suite) if name.startswith(KINDS)]


def run(suite: Any) -> None:
    """Follows asv's rules: `setup_cache` gives the first argument, and `setup` may skip a case."""
    params = getattr(suite, "params", ())
    if params and not isinstance(params[0], tuple | list):
        params = (params,)
    cached = suite().setup_cache() if hasattr(suite, "setup_cache") else None
    for values in itertools.product(*params):
        case, arguments = suite(), values if cached is None else (cached, *values)
        try:
            getattr(case, "setup", lambda *_: None)(*arguments)
        except NotImplementedError as reason:
            print(f"skipped {suite.__name__}{values}: {reason}")
            continue
        for name in methods(suite):
            getattr(case, name)(*arguments)
        getattr(case, "teardown", lambda *_: None)(*arguments)


if __name__ == "__main__":
    os.environ["FASTFAIR_BENCH_QUICK"] = "1"
    sys.path.insert(0, str(ROOT))
    for each in suites():
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            run(each)
        print(f"{each.__module__}.{each.__name__}: {time.perf_counter() - start:.1f} s", flush=True)
