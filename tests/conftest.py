import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded, and with no deadline because a first call may compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and several tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def test_data():
    """The folder with `cases/` (exact answers) and `data/` (public benchmark files)."""
    folder = os.environ.get("FASTFAIR_TEST_DATA")
    if not folder:
        pytest.skip("set FASTFAIR_TEST_DATA to the folder that holds cases/ and data/")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What collection builds stays to the end, so the garbage collector need never search it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()
