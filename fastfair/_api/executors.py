"""Runs on other workers, and what to do when one of those is lost."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    InvalidStateError,
    ProcessPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from fastfair._api.runs import Outcome, Progress, Run, Solver, failure
from fastfair.errors import InputError

Deliver = Callable[[int, Outcome], None]
# A line of work, which yields each future that it must wait for.
Lane = Generator[Future[Any], None, None]

_CLUSTER_LOST = "the Dask client has closed, or lost its cluster"
_CHECK_EVERY = 0.2  # seconds between looks at whether a Dask client has closed
_LAST_CALL = 1.0  # seconds after Ctrl-C in which running workers can hand in what they have


class _DaskExecutor(Executor):
    """Dask's own executor never answers for a result that it cannot fetch.

    This one may never answer for its jobs once the client closes.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if self.has_lost_cluster():
            raise ConnectionError(_CLUSTER_LOST)
        # Impure tasks are not hashed, and Dask does not answer a retry with the earlier failure.
        remote = self._client.submit(partial(job, *args, **kwargs), pure=False)
        future: Future[Any] = Future()

        async def relay() -> None:
            with contextlib.suppress(InvalidStateError):  # it was given up
                try:
                    content = await remote
                except Exception as error:
                    future.set_exception(error)
                else:
                    future.set_result(content)

        future.add_done_callback(lambda _: future.cancelled() and remote.cancel())
        self._client.loop.add_callback(relay)
        return future

    def has_lost_cluster(self) -> bool:
        return self._client.status in ("closing", "closed")


def as_executor(executor: Any) -> Executor:
    """An executor as it is, or a Dask client's."""
    if isinstance(executor, Executor):
        return executor
    if isinstance(executor, type) or not hasattr(executor, "get_executor"):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client; got {executor!r}"
        )
    if executor.asynchronous:
        raise InputError("this call blocks, so it needs a Dask client with asynchronous=False")
    return _DaskExecutor(executor)


def solve_on(executor: Executor, solver: Solver, runs: list[Run], deliver: Deliver) -> None:
    """Deliver an outcome for every problem, in any order."""
    lost: deque[Run] = deque()
    under_way: dict[Future[Any], tuple[Run, Progress]] = {}
    broken = False

    def attempt(run: Run) -> Lane:
        nonlocal broken
        future = _submit(executor, partial(solver.run, run, progress := Progress()))
        under_way[future] = run, progress
        yield future
        if (error := _error_of(future)) is None and len(future.result()) == len(run):
            for (place, _), outcome in zip(run, future.result(), strict=True):
                deliver(place, outcome)
            del under_way[future]
        else:
            lost.append(run)
            broken |= isinstance(error, BrokenProcessPool)

    try:
        _interleave([attempt(run) for run in runs], executor)
    except KeyboardInterrupt:
        _salvage(under_way, deliver)
        raise
    # A dying worker takes innocent problems with it. To be blamed, one must fail on its own.
    lanes = min(getattr(executor, "_max_workers", 1), len(lost)) if broken else 1
    _interleave([_retry(lost, executor, broken, solver, deliver) for _ in range(lanes)], executor)


def _salvage(under_way: dict[Future[Any], tuple[Run, Progress]], deliver: Deliver) -> None:
    """After Ctrl-C, deliver the finished part of each run."""
    for _, progress in under_way.values():
        progress.is_wanted = False
    with contextlib.suppress(KeyboardInterrupt):
        wait([future for future in under_way if future.running()], _LAST_CALL)
    for future, (run, progress) in under_way.items():
        has_ended = future.done() and _error_of(future) is None
        outcomes = future.result() if has_ended else progress.outcomes
        for (place, _), outcome in zip(run, outcomes, strict=False):
            deliver(place, outcome)


def _retry(
    lost: deque[Run], executor: Executor, broken: bool, solver: Solver, deliver: Deliver
) -> Lane:
    """Solve lost runs a problem at a time."""
    own = _process_like(executor) if broken else None
    try:
        while lost:
            memory = None
            for place, problem in lost.popleft():
                future = _submit(own or executor, partial(solver.step, place, problem, memory))
                yield future
                if (error := _error_of(future)) is None:
                    outcome, memory = future.result()
                else:
                    outcome = failure(place, error)
                deliver(place, outcome)
                if isinstance(error, BrokenProcessPool):
                    if own is not None:
                        own.shutdown()
                    own = _process_like(executor)
    finally:
        if own is not None:
            own.shutdown(wait=False, cancel_futures=True)


def _interleave(lanes: list[Lane], executor: Executor) -> None:
    """Run the lanes to their ends. If that is cut short, cancel what they wait for."""
    # Callbacks, because `futures.wait` never returns for a future that a shutdown cancelled.
    ready: SimpleQueue[int] = SimpleQueue()
    waiting: dict[int, Future[Any]] = {}

    def wake(number: int, _: Future[Any]) -> None:
        ready.put(number)

    def advance(number: int) -> None:
        waiting.pop(number, None)
        if (future := next(lanes[number], None)) is not None:
            waiting[number] = future
            future.add_done_callback(partial(wake, number))

    try:
        for number in range(len(lanes)):
            advance(number)
        while waiting:
            try:
                advance(ready.get(timeout=_CHECK_EVERY))
            except Empty:
                if isinstance(executor, _DaskExecutor) and executor.has_lost_cluster():
                    for future in waiting.values():
                        with contextlib.suppress(InvalidStateError):  # it has just ended
                            future.set_exception(ConnectionError(_CLUSTER_LOST))
    finally:
        for future in waiting.values():
            future.cancel()
        for lane in lanes:
            lane.close()


def _process_like(pool: Executor) -> Executor:
    """One worker in place of a broken pool's. A pool cannot be restarted, or asked its settings."""
    return ProcessPoolExecutor(
        1,
        getattr(pool, "_mp_context", None),
        getattr(pool, "_initializer", None),
        getattr(pool, "_initargs", ()),
    )


def _submit(executor: Executor, job: Callable[[], Any]) -> Future[Any]:
    """Some executors refuse a job at once, and others through its future."""
    try:
        return executor.submit(job)
    except Exception as error:
        refused: Future[Any] = Future()
        refused.set_exception(error)
        return refused


def _error_of(future: Future[Any]) -> BaseException | None:
    return CancelledError("it was cancelled") if future.cancelled() else future.exception()
