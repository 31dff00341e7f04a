"""Job logs in the Standard Workload Format of the Parallel Workloads Archive."""

from __future__ import annotations

import math
import re
from array import array
from dataclasses import dataclass

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._core.stored import Stored
from fastfair._io.files import FilePath, read_text
from fastfair.errors import InputError

_FIELDS = 18
_NUMBER, _SUBMIT, _RUN, _ALLOCATED, _REQUESTED, _STATUS, _USER = 0, 1, 3, 4, 7, 10, 11
_UNKNOWN = -1
_PARTIAL_RUNS = (2, 3, 4)  # statuses of the pieces of a job that was swapped out
_MACHINE_SIZE = re.compile(r"^[ \t]*;[ \t]*Max(Procs|Nodes)[ \t]*:[ \t]*(\d{1,12})\b", re.MULTILINE)


@dataclass(frozen=True, eq=False, repr=False)
class JobLog(Stored):
    """The jobs of a log whose run time is known, in the log's order.

    Attributes:
        job: Each job's number in the log.
        submit_time: Seconds since the log began; NaN if unknown.
        run_time: Seconds.
        processors: Those allocated, or else those requested; NaN if both are unknown.
        user: The user's number; -1 if unknown.
        machines: The header's ``MaxProcs``, or else its ``MaxNodes``; None without either.
        skipped: How many jobs were left out because their run time is unknown.
    """

    job: Longs
    submit_time: Floats
    run_time: Floats
    processors: Floats
    user: Longs
    machines: int | None
    skipped: int

    def __repr__(self) -> str:
        return f"<JobLog: {len(self.job):,} jobs, {self.skipped:,} skipped>"


def read_swf(path: FilePath, *, encoding: str | None = None) -> JobLog:
    """Read a job log in the Standard Workload Format, gzipped or not."""
    return parse_swf(*read_text(path, encoding))


def parse_swf(text: str, name: str) -> JobLog:
    records, lines = _records(text, name)
    for field, what, whole in (
        (_NUMBER, "job number", True),
        (_SUBMIT, "submit time", False),
        (_RUN, "run time", False),
        (_ALLOCATED, "count of allocated processors", True),
        (_REQUESTED, "count of requested processors", True),
        (_USER, "user", True),
    ):
        values = records[:, field]
        fine = (values == _UNKNOWN) | ((values >= 0) & (values < 2**53))
        if whole:
            fine &= values == np.floor(values)
        if not fine.all():
            row = np.argmin(fine)
            raise InputError(
                f"{name}, line {lines[row]}: the {what} is {values[row]:g}; it must be "
                f"{'a whole number, ' if whole else ''}from 0 to 2^53, or -1 if unknown"
            )

    # A job that ran in pieces also has one line for the whole, and must count only once.
    piece = np.isin(records[:, _STATUS], _PARTIAL_RUNS)
    orphan = piece & ~np.isin(records[:, _NUMBER], records[~piece, _NUMBER])
    if orphan.any():
        raise InputError(
            f"{name}, line {lines[np.argmax(orphan)]}: this is part of a job's run "
            "(status 2 to 4), but no line sums up that job"
        )
    jobs = records[~piece & (records[:, _RUN] != _UNKNOWN)]
    if len(jobs) == 0:
        raise InputError(f"{name} has no job with a known run time")
    known = np.where(jobs == _UNKNOWN, math.nan, jobs)
    header = {kind: int(count) for kind, count in _MACHINE_SIZE.findall(text)}
    return JobLog(
        job=jobs[:, _NUMBER].astype(np.int64),
        submit_time=known[:, _SUBMIT].copy(),
        run_time=jobs[:, _RUN].copy(),
        processors=np.where(jobs[:, _ALLOCATED] < 0, known[:, _REQUESTED], jobs[:, _ALLOCATED]),
        user=jobs[:, _USER].astype(np.int64),
        machines=header.get("Procs") or header.get("Nodes") or None,
        skipped=int(np.count_nonzero(~piece)) - len(jobs),
    )


def looks_like_swf(text: str) -> bool:
    """Whether a header comment is followed by a line of 18 fields."""
    first_job = re.search(r"^[ \t]*[^;\s].*", text, re.MULTILINE)
    if first_job is None or not text[: first_job.start()].strip():
        return False
    return len(first_job.group().partition(";")[0].split()) == _FIELDS


def _records(text: str, name: str) -> tuple[Floats, array[int]]:
    """One row of numbers per job line, and those lines' numbers."""
    numbers, lines = array("d"), array("q")
    for line, content in enumerate(text.split("\n"), 1):
        fields = content.partition(";")[0].split()
        if not fields:
            continue
        if len(fields) != _FIELDS:
            raise InputError(
                f"{name}, line {line}: a job has {_FIELDS} fields with spaces between, but this "
                f"line has {len(fields)}; comments start with ';'"
            )
        try:
            numbers.extend(map(float, fields))
        except ValueError:
            field = len(numbers) % _FIELDS
            raise InputError(
                f"{name}, line {line}: field {field + 1} is {fields[field][:40]!r}, not a number"
            ) from None
        lines.append(line)
    return np.frombuffer(numbers).reshape(-1, _FIELDS), lines
