"""The jobs of one batch, as its threads see them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from fastfair._control import params
from fastfair._core.arrays import Flag
from fastfair._jit.forks import HAS_FORKED, assist

Outcome = TypeVar("Outcome")


class Jobs(Generic[Outcome]):
    """Where they are ``assisted``, a thread that finds none left takes their kernels' offers."""

    def __init__(self, jobs: Sequence[Callable[[], Outcome]], stop: Flag, assisted: bool) -> None:
        self._waiting, self._unfinished = list(enumerate(jobs))[::-1], set(range(len(jobs)))
        self._outcomes: dict[int, Outcome] = {}
        self._failures: list[BaseException] = []
        self._stop, self._assisted = stop, assisted
        # The same news, for a thread that sleeps and for one that is in a kernel.
        self._finished, self._finished_flag = threading.Event(), np.zeros(1, np.uint8)

    def serve(self) -> None:
        """What each thread does."""
        while self._run_next():
            pass
        if not self._unfinished:
            self._finished_flag[0] = 1
            self._finished.set()
        while self._assisted and not self._finished.is_set():
            if self._stop[HAS_FORKED]:
                self._stop[HAS_FORKED] = 0
                assist(self._stop, self._finished_flag, params.LOOKS_FOR_OFFERS)
            else:
                self._finished.wait(params.NAP_SECONDS)

    def outcomes(self) -> list[Outcome]:
        """In order, once the threads have ended."""
        if self._failures:
            raise self._failures[0]
        return [self._outcomes[index] for index in range(len(self._outcomes))]

    def _run_next(self) -> bool:
        try:
            index, job = self._waiting.pop()
        except IndexError:
            return False
        try:
            self._outcomes[index] = job()
        except BaseException as error:
            self._failures.append(error)
            self._stop[0] = 1
        self._unfinished.remove(index)
        return True
