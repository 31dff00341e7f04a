"""Time limits, Ctrl-C, threads, progress and what the fast path imports."""

import asyncio
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sharing_cases import mesh, solve_and_verify, users_left_with_room

import fastfair as ff
from fastfair._fast.driver import Driver


@pytest.fixture(scope="module")
def problem():
    return mesh(7)


@pytest.fixture(scope="module")
def converged(problem):
    return solve_and_verify(problem, threads=1)


def test_no_time_at_all_still_gives_a_proven_answer(problem, converged):
    result = ff.solve(problem, time_limit=0)
    ff.verify(problem, result)
    assert result.status == "time_limit" and result.x.min() > 0
    assert result.alpha_lower <= converged.alpha and converged.alpha_lower <= result.alpha < np.inf
    assert users_left_with_room(problem, result) == []


def test_a_time_limit_stops_kernels_in_mid_round():
    large = mesh(14)
    result = ff.solve(large, 1e-5, time_limit=0.3)
    ff.verify(large, result)
    assert result.status == "time_limit"


@pytest.mark.parametrize("reports", [1, 12])
def test_ctrl_c_carries_the_best_answer_so_far(problem, monkeypatch, reports):
    record, seen = Driver.record, []

    def interrupt(search, *arguments):
        seen.append(record(search, *arguments))
        if len(seen) == reports:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Driver, "record", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        ff.solve(problem)
    assert caught.value.result.status == "interrupted"
    ff.verify(problem, caught.value.result)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def press_ctrl_c(_):
    signal.raise_signal(signal.SIGINT)


def test_ctrl_c_stops_a_solve_inside_asyncio(problem):
    async def main():
        handler = signal.getsignal(signal.SIGINT)
        with pytest.raises(ff.Interrupted) as caught:
            ff.solve(problem, callback=press_ctrl_c)
        assert signal.getsignal(signal.SIGINT) is handler
        await asyncio.sleep(0)
        return caught.value.result

    result = asyncio.run(main())
    assert result.status == "interrupted"
    ff.verify(problem, result)


def test_a_programs_own_handler_keeps_ctrl_c(problem):
    pressed = []
    before = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        assert ff.solve(problem, callback=press_ctrl_c).status == "converged" and pressed
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_do_not_change_the_answer(problem, converged, threads):
    result = ff.solve(problem, threads=threads)
    assert np.array_equal(result.x, converged.x) and result.alpha_lower == converged.alpha_lower


def test_solves_run_side_by_side(problem, converged):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(ff.solve, [problem] * 3))
    assert all(np.array_equal(result.x, converged.x) for result in results)


def test_another_seed_proves_the_same_alpha(problem, converged):
    other = solve_and_verify(problem, seed=10**30)
    assert not np.array_equal(other.x, converged.x)
    assert other.alpha_lower <= converged.alpha and converged.alpha_lower <= other.alpha


def test_silent_unless_asked_for_progress(problem, capsys):
    ff.solve(problem, 0.1)
    assert capsys.readouterr() == ("", "")
    ff.solve(problem, 0.1, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "goal 10.00%" in err


def test_the_fast_path_needs_no_lp_solver_and_a_second_process_compiles_nothing():
    script = """
        import sys
        sys.modules["highspy"] = sys.modules["scipy.optimize"] = None
        import networkx as nx
        from numba.core import event
        import fastfair as ff

        problems = [
            ff.Flow(nx.cycle_graph(5), capacity=1),
            ff.Packing([[1, 1, 0], [1, 0, 2]], [1, 1]),
            ff.Covering([[1, 1, 0], [0, 1, 2]], [1, 1]),
            ff.Assignment([[1, 2], [3, 1]]),
        ]
        with event.install_recorder("numba:compile") as compiled:
            for problem in problems:
                result = ff.solve(problem)
                assert result.status == "converged"
                ff.verify(problem, result)
        print(len(compiled.buffer))
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.run(command, check=True, capture_output=True, text=True).stdout == "0\n"
