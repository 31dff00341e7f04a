"""Job logs in the Standard Workload Format of the Parallel Workloads Archive."""

import re
from dataclasses import dataclass

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._core.stored import Stored
from fastfair._io.files import FilePath
from fastfair._io.formats.records import scan
from fastfair._io.reading import Document, Reading
from fastfair.errors import InputError

_WHOLE, _UNUSED = r"(-1|[0-9]{1,15}+)(?:\.0*+)?", r"\S++"
_TIME = r"(-1(?:\.0*+)?|[0-9]{1,15}+(?:\.[0-9]*+)?(?:[eE][+-]?0?[0-9])?)"
_FIELDS = [_WHOLE, _TIME, _UNUSED, _TIME, _WHOLE, _UNUSED, _UNUSED, _WHOLE, _UNUSED, _UNUSED]
_FIELDS += [_WHOLE, _WHOLE, *[_UNUSED] * 6]
_JOB = "a job of 18 fields, whose times and counts are 0 or more, or -1 if unknown"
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
    return parse_swf(Reading(encoding=encoding).open(path))


def parse_swf(document: Document) -> JobLog:
    columns = scan(document.without(";"), r"[ \t]++".join(_FIELDS) + r"[ \t]*+$", _JOB)
    fields = np.array([np.fromiter(map(float, column.cells()), np.float64) for column in columns])
    number, _, run, _, _, status, _ = fields
    # A job that ran in pieces also has one line for the whole, and must count only once.
    piece = np.isin(status, _PARTIAL_RUNS)
    if (orphan := piece & ~np.isin(number, number[~piece])).any():
        raise InputError(
            f"{columns[0].place(int(np.argmax(orphan)))}: this is part of a job's run "
            "(status 2 to 4), but no line sums up that job"
        )
    number, submit, run, allocated, requested, _, user = fields[:, ~piece & (run >= 0)].copy()
    if len(run) == 0:
        raise InputError(f"{document.name} has no job with a known run time")
    header = {kind: int(count) for kind, count in _MACHINE_SIZE.findall(document.text)}
    return JobLog(
        job=number.astype(np.int64),
        submit_time=np.where(submit < 0, np.nan, submit),
        run_time=run,
        processors=np.select([allocated >= 0, requested >= 0], [allocated, requested], np.nan),
        user=user.astype(np.int64),
        machines=header.get("Procs") or header.get("Nodes") or None,
        skipped=int(np.count_nonzero(~piece)) - len(run),
    )


def looks_like_swf(text: str) -> bool:
    """Whether a header comment is followed by a line of 18 fields."""
    first_job = re.match(r"(?:\s*+;.*)++\s*+([^;\n]*)", text)
    return bool(first_job and len(first_job[1].split()) == len(_FIELDS))
