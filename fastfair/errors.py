"""The errors and the warning that fastfair raises."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any


class FastfairError(Exception):
    """Base of every fastfair error."""


class InputError(FastfairError, ValueError):
    """The input is unusable. The message names the cause and the place."""


class InfeasibleError(InputError):
    """The minimums cannot be met.

    ``links`` are the links, or rows, of the cut that cannot carry them. No more than the share
    ``factor`` of them fits. It is 1 or more if they could be neither routed nor refuted.
    """

    def __init__(self, message: str, links: Iterable[Any] = (), factor: float = 0.0) -> None:
        super().__init__(message)
        self.links, self.factor = list(links), factor


class VerificationError(FastfairError):
    """A result claims something that its witnesses do not prove."""


class SolverError(FastfairError):
    """A solver could not finish on valid input."""


class MissingExtraError(FastfairError, ImportError):
    """The feature needs an optional package. The message says how to install it."""


class UnreachableWarning(UserWarning):
    """Some users cannot be served at all, and get 0."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a call. ``result`` is its best proven answer so far, or else None."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self._source = result

    @cached_property
    def result(self) -> Any:
        # Built on request, so that Ctrl-C itself is answered at once.
        return self._source() if callable(self._source) else self._source
