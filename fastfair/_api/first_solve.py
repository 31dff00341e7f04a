"""The kernels that a second core compiles during a machine's first solve of a flow or packing."""

from __future__ import annotations

import contextlib
from contextlib import AbstractContextManager

from fastfair._api.options import Options
from fastfair._control.control import usable_cores
from fastfair._jit.second_core import compiling_beside
from fastfair._jit.signatures import compile_by_name
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing

# First the last parts of `run_rounds`, which the solve compiles meanwhile. Then what follows the
# rounds, from the end, so that the two processes meet only once. A missing name costs only time.
_BY_MODULE = {
    "_fast.flow.kernels.moving.moves": "sweep",
    "_fast.flow.kernels.duals": "slack_and_drift reweight rescale",
    "_fast.flow.kernels.moving.segment_pairs": "sweep_pairs",
    "_fast.flow.kernels.moving.momentum": "push_users push_pairs",
    "_fast.flow.equals.pools": "pools_by",
    "_fast.flow.equals.route_twins": "find_route_twins",
    "_fast.flow.tidy.elimination": "eliminate",
    "_fast.flow.kernels.carry": "used_routes",
    "_fast.flow.kernels.fill": "fill_routes fill_columns",
    "_fast.flow.tidy.paths": "_written_out largest_along",
    "_bounds.curve_kernels": "accumulate matched_total thin ratios envelope hull",
    "_bounds.report_kernels": "bound_from_above cheap_users sums_from_below served_shares",
    "_fast.flow.kernels.feasible": "user_rates row_loads divided",
}
KERNELS = [f"fastfair.{at}:{name}" for at, names in _BY_MODULE.items() for name in names.split()]


def compiling_ahead(problem: Problem, options: Options) -> AbstractContextManager[None]:
    if (
        options.method != "fast"
        or options.objective == "maxmin"
        or not isinstance(problem, Flow | Packing)
    ):
        return contextlib.nullcontext()
    cores = 1 if options.threads == 1 else usable_cores()
    return compiling_beside(compile_by_name, KERNELS, cores)
