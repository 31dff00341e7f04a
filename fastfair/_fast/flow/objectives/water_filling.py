"""Max-min fairness where every user has one column."""

from __future__ import annotations

from functools import partial

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.engine import Answer, Optimised
from fastfair._fast.flow.kernels.data import Layout
from fastfair._fast.flow.objectives.water_kernels import fill_evenly
from fastfair._fast.flow.presolve import FlowDual, Parts
from fastfair._fast.flow.starts import TaskStarter
from fastfair._results.witnesses import Prices


def has_choices(layout: Layout) -> bool:
    """Whether some user routes freely or has several columns."""
    return len(layout.graph.source) > 0 or len(layout.columns.start) - 1 > len(layout.weight)


def fill_single_columns(engine: TaskStarter, control: Control) -> Optimised[Parts]:
    """The exact answer. It takes one pass over the columns, so no time limit applies."""
    layout = engine.layout
    most = layout.demand / layout.weight
    limited = np.flatnonzero(most < np.inf)
    job = partial(fill_evenly, layout, limited[np.argsort(most[limited])])
    [(rate, row_level)] = control.run([job], 10 * len(layout.columns.row), timed=False)
    control.rounds += 1
    control.report(0.0)
    primal = (engine.no_flows()._replace(column=rate),)
    return Optimised(
        "converged", lambda: Answer(primal, (bottleneck_prices(engine, row_level),), 0.0)
    )


def bottleneck_prices(engine: TaskStarter, row_level: Floats) -> Prices:
    """The prices that a max-min result shows: 1 over the level at which a row stops its users."""
    return engine.prices(FlowDual(1 / row_level))
