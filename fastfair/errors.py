"""The errors and the warning that fastfair raises."""

from __future__ import annotations

from functools import cached_property
from typing import Any


class FastfairError(Exception):
    """Base of every fastfair error."""


class InputError(FastfairError, ValueError):
    """The input is unusable. The message names the cause and the place."""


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
