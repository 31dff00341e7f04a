"""Max-min fairness where every user has one column."""

from __future__ import annotations

from functools import partial

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.engine import Answer, Optimised
from fastfair._fast.flow.kernels.data import FlowData
from fastfair._fast.flow.objectives.water_kernels import fill_evenly
from fastfair._fast.flow.presolve import FlowDual, Parts
from fastfair._fast.flow.starts import TaskStarter
from fastfair._results.witnesses import Prices


def has_choices(data: FlowData) -> bool:
    """Whether some user routes freely or has several columns."""
    return len(data.graph.source) > 0 or len(data.columns.start) - 1 > len(data.weight)


def fill_single_columns(engine: TaskStarter, control: Control) -> Optimised[Parts]:
    """The exact answer. It takes one pass over the columns, so no time limit applies."""
    data = engine.data
    most = data.demand / data.weight
    limited = np.flatnonzero(most < np.inf)
    job = partial(fill_evenly, data, limited[np.argsort(most[limited])])
    [(rate, row_share)] = control.run([job], 10 * len(data.columns.row), timed=False)
    control.rounds += 1
    control.report(0.0)
    primal = (engine.no_flows()._replace(column=rate),)
    return Optimised(
        "converged", lambda: Answer(primal, (bottleneck_prices(engine, row_share),), 0.0)
    )


def bottleneck_prices(engine: TaskStarter, row_share: Floats) -> Prices:
    """The prices that a max-min result shows: 1 over the share at which a row stops its users."""
    return engine.prices(FlowDual(1 / row_share))
