"""The entry point `load`."""

from __future__ import annotations

from typing import Any

from fastfair._api.answers import discrete, schedules
from fastfair._api.answers.result import as_result
from fastfair._io.archive.load import read_answer
from fastfair._io.files import FilePath
from fastfair._results.result import Solution

_DISCRETE = (schedules.Schedule, schedules.Placement, discrete.Placement, discrete.Design)


def load(path: FilePath) -> Any:
    """Open a file that an answer's ``save`` wrote, in this version or an earlier one.

    The answer has the type that was saved, and its problem is ``answer.problem``. Nothing in the
    file is executed, and nothing in it is proven until ``fastfair.verify(answer)`` has passed.
    """
    record = read_answer(path)
    if isinstance(record, Solution):
        return as_result(record)
    return next(kind for kind in _DISCRETE if issubclass(kind, type(record)))._of(record)
