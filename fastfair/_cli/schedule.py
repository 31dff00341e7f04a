"""fastfair schedule: balance whole jobs over identical machines."""

from __future__ import annotations

import argparse
import csv
import sys
from typing import TYPE_CHECKING, Any, NamedTuple

from fastfair._cli import arguments, exits
from fastfair.errors import InputError, SolverError

if TYPE_CHECKING:
    from fastfair._api.answers.schedules import Schedule
    from fastfair._core.arrays import Floats, Longs

_EXAMPLES = """\
  fastfair schedule data/jobs.csv --machines 3
  fastfair schedule data/jobs.csv --machines 3 --method ptas --eps 0.01
  fastfair schedule data/jobs.csv --machines 3 --column cores --out placed.csv"""


class _Workload(NamedTuple):
    job: Longs
    sizes: Floats
    machines: int | None


def add_parser(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "schedule",
        "balance whole jobs over identical machines",
        "Put each job on one machine, and prove how balanced the loads are.",
        _EXAMPLES,
    )
    add = parser.add_argument
    add("jobs", metavar="JOBS", help="an SWF job log, a list of sizes, or a CSV with a size column")
    add("-m", "--machines", type=int, metavar="M", help="how many (default: the log's MaxProcs)")
    add(
        "--method",
        choices=("greedy", "lpt", "ptas", "exact"),
        default="lpt",
        help="in file order, largest first (default), within 1 + eps of the best, or the best",
    )
    add("--eps", type=float, default=0.1, metavar="E", help="the accuracy of ptas (default: 0.1)")
    add("--max-states", type=int, metavar="N", help="how far ptas and exact may search")
    add(
        "--size",
        choices=("time", "work"),
        help="in a log: the run time (default), or that times the processors",
    )
    add("--column", metavar="NAME", help="in a CSV: the column of sizes (default: size)")
    arguments.add_table_options(parser)
    output = arguments.add_output(parser)
    output.add_argument(
        "--out", metavar="FILE", help="write each job's size and machine to a CSV file"
    )
    output.add_argument(
        "--save", metavar="FILE", help="write the problem, answer and proof for 'fastfair verify'"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from fastfair._api.schedule import schedule
    from fastfair._io.export.json_output import fields_text

    arguments.check_outputs([args.out, args.save], [args.jobs])
    arguments.check_ending("--out", args.out, arguments.TABLE)
    arguments.check_ending("--save", args.save, arguments.SAVED)
    workload = _read(args)
    machines = workload.machines if args.machines is None else args.machines
    if machines is None:
        raise InputError(f"{args.jobs} does not say how many machines there are; add --machines")
    method, status = args.method, exits.OK
    try:
        result = schedule(
            workload.sizes, machines, method=method, eps=args.eps, max_states=args.max_states
        )
    except SolverError as error:
        reason = str(error).replace("max_states", "--max-states")
        print(f"fastfair: {reason}. This is the LPT schedule.", file=sys.stderr)
        method, status, result = "lpt", exits.STOPPED_SHORT, schedule(workload.sizes, machines)
    if args.out:
        _write(args.out, workload, result)
    if args.save:
        result.save(args.save)
    print(fields_text(result) if args.json else _summary(result, method))
    return status


def _read(args: argparse.Namespace) -> _Workload:
    import numpy as np

    from fastfair._io.formats.instances import looks_like_swf, parse_swf
    from fastfair._io.tables.discrete import JOB_ROLES, read_sizes

    if args.column:
        args.columns = [*(args.columns or ()), ("size", args.column)]
    with arguments.reading_files(args, (role.name for role in JOB_ROLES)) as reading:
        document = reading.open(args.jobs)
        name, text = document.name, document.text
        if not (name.lower().endswith((".swf", ".swf.gz")) or looks_like_swf(text)):
            if args.size:
                raise InputError(f"--size is for SWF logs, and {name} is not one; use --column")
            sizes = read_sizes(document)
            return _Workload(np.arange(len(sizes)), sizes, None)
        if args.columns:
            raise InputError(f"--column is for tables, but {name} is an SWF log; use --size")
    log = parse_swf(document)
    if log.skipped:
        arguments.tell(args, [f"Jobs of unknown run time are left out: {log.skipped:,}."])
    sizes = log.run_time * log.processors if args.size == "work" else log.run_time
    if np.isnan(sizes).any():
        job = log.job[np.argmax(np.isnan(sizes))]
        raise InputError(f"{name} gives job {job} no count of processors, which --size work needs")
    return _Workload(log.job, sizes, log.machines)


def _summary(result: Schedule, method: str) -> str:
    from fastfair._cli.report import aligned
    from fastfair._io.display import upper

    loads = result.loads
    meaning = "for every k, the k busiest carry at most alpha times the least they could"
    return aligned(
        [
            ("jobs", f"{len(result.machine):,}"),
            ("machines", f"{len(loads):,}"),
            ("method", method),
            ("alpha", f"{upper(result.alpha)}  {meaning}"),
            ("loads", f"{loads.min():,.10g} to {loads.max():,.10g}, mean {loads.mean():,.10g}"),
        ]
    )


def _write(path: str, workload: _Workload, result: Schedule) -> None:
    from fastfair._io.files import whole_file

    columns = workload.job.tolist(), workload.sizes.tolist(), result.machine.tolist()
    with whole_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("job", "size", "machine"))
        writer.writerows(zip(*columns, strict=True))
