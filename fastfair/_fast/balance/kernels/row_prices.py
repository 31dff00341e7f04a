"""The rows' side of a covering: how their prices answer their cover.

A row mirrors a machine. It pays its trial price if that is positive, and the trial price falls
with cover at the rate of the row's penalty.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._jit.decorators import hot, hot_inlined
from fastfair._jit.records import Record


class RowState(Record):
    """What sweeps read and write at random, side by side in memory."""

    trial_price: float
    penalty: float


class Rows(NamedTuple):
    """The state of an epoch. A price moves as if it were ``offset`` higher, so 0 is no trap.

    ``covered`` is what the rows have at the start. A row's shortfall is measured against what it
    needs beyond ``given``, which no move can take.
    """

    covered: Floats
    price: Floats
    price_sum: Floats
    offset: Floats
    given: Floats
    state: NDArray[Any]  # of RowState
    sharpness: float


@hot
def open_rows(rows: Rows, need: float) -> None:
    for r in range(len(rows.price)):
        _open_row(rows, r, rows.covered[r], need)


@hot
def reweight_rows(rows: Rows, need: float, rise: float, counts: bool) -> None:
    """Update the prices after a sweep, and open the rows for the next. It needs ``rise`` more."""
    for r in range(len(rows.price)):
        row = rows.state[r]
        covered = need - (row.trial_price - rows.price[r]) / row.penalty
        rows.price[r] = max(row.trial_price + rise * row.penalty, 0.0)
        rows.price_sum[r] += rows.price[r] * counts
        _open_row(rows, r, covered, need + rise)


@hot
def rise_in_need(rows: Rows, need: float) -> float:
    """The change of need that keeps the sum of the rows' prices, by Newton's method."""
    rise = 0.0
    for attempt in range(params.NEED_STEPS):
        excess = slope = 0.0
        for r in range(len(rows.price)):
            row = rows.state[r]
            trial_price = row.trial_price + rise * row.penalty
            pays = (trial_price > 0) | ((attempt == 0) & (rows.price[r] > 0))
            excess += trial_price * pays - rows.price[r]
            slope += row.penalty * pays
        if slope > 0:
            rise -= excess / slope
    return max(rise, -params.MOST_FALL * need)


@hot_inlined
def _open_row(rows: Rows, r: int, covered: float, need: float) -> None:
    """Set a row's trial price and penalty from its price and what it has."""
    row, scale = rows.state[r], max(covered, need) - rows.given[r]
    penalty = rows.sharpness * (rows.price[r] + rows.offset[r]) / scale
    penalty = max(penalty, params.PENALTY_MEMORY * row.penalty)
    row.trial_price, row.penalty = rows.price[r] + penalty * (need - covered), penalty
