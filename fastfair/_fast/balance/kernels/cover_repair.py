"""A covering's matrices, and the local changes that make its variables and prices feasible."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance import params
from fastfair._jit.decorators import hot, hot_inlined, kernel

_ENTRY_BITS = 2**32 - 1


class CscMatrix(NamedTuple):
    """Unsigned indices spare Numba its test for negative ones."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    value: Floats


@kernel
def times(matrix: CscMatrix, z: Floats, n_rows: int) -> Floats:
    """The matrix times a vector with many zeros."""
    product = np.zeros(n_rows)
    for j in range(len(z)):
        if z[j] != 0:
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                product[matrix.row[entry]] += z[j] * matrix.value[entry]
    return product


@kernel
def column_dots(matrix: CscMatrix, vector: Floats) -> Floats:
    product = np.empty(len(matrix.start) - 1)
    for j in range(len(product)):
        product[j] = column_dot(matrix, j, vector)
    return product


@kernel
def column_maxima(matrix: CscMatrix, row_scale: Floats) -> Floats:
    most = np.zeros(len(matrix.start) - 1)
    for j in range(len(most)):
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            most[j] = max(most[j], matrix.value[entry] * row_scale[matrix.row[entry]])
    return most


@hot_inlined
def column_dot(matrix: CscMatrix, j: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[j], matrix.start[j + 1]):
        total += matrix.value[entry] * vector[matrix.row[entry]]
    return total


@kernel
def cheapest_entries(cover: CscMatrix, load: CscMatrix, price: Floats, n_rows: int) -> Longs:
    """Row prices that are feasible, since each variable splits its cost evenly among its rows.

    The low half of each price's bits is replaced by the entry that sets it, so that one minimum,
    with no branch, finds both. `safe_prices` unpacks them.
    """
    cheapest = np.full(n_rows, np.iinfo(np.int64).max)
    for j in range(len(cover.start) - 1):
        part = column_dot(load, j, price) / (cover.start[j + 1] - cover.start[j])
        for entry in range(cover.start[j], cover.start[j + 1]):
            bits = np.float64(part / cover.value[entry]).view(np.int64)
            r = cover.row[entry]
            cheapest[r] = min(cheapest[r], bits & ~_ENTRY_BITS | np.int64(entry))
    return cheapest


def safe_prices(cheapest: Longs) -> Floats:
    return (cheapest & ~_ENTRY_BITS).view(np.float64)


@kernel
def meet_rows(
    cover: CscMatrix, z: Floats, covered: Floats, need: Floats, cheapest: Longs, short: float
) -> Floats:
    """Raise ``z`` until every row has its need, and return what the rows have.

    A row with less than ``short`` of it is filled by its cheapest entry. Then each variable
    grows by the factor that its neediest row lacks.
    """
    for r in range(len(covered)):
        if covered[r] < short * need[r]:
            best = cheapest[r] & _ENTRY_BITS
            j, added = _column_of(cover, best), (need[r] - covered[r]) / cover.value[best]
            z[j] += added
            for entry in range(cover.start[j], cover.start[j + 1]):
                covered[cover.row[entry]] += added * cover.value[entry]
    grown = np.zeros(len(covered))
    for r in range(len(covered)):
        covered[r] = covered[r] / need[r] if need[r] > 0 else 1.0
    for j in range(len(z)):
        if z[j] > 0:
            least = 1.0
            for entry in range(cover.start[j], cover.start[j + 1]):
                least = min(least, covered[cover.row[entry]])
            z[j] /= least
            for entry in range(cover.start[j], cover.start[j + 1]):
                grown[cover.row[entry]] += z[j] * cover.value[entry]
    return grown


@kernel
def meet_rows_within(
    cover: CscMatrix, by_row: CscMatrix, z: Floats, covered: Floats, upper: Floats, cost: Floats
) -> None:
    """Raise ``z``, within its bounds, until every row has 1. Keeps ``covered`` up to date.

    A row scales up those of its variables that have room, unless that would more than double them.
    Then it takes its cheapest instead.
    """
    for r in range(len(covered)):
        first, last = by_row.start[r], by_row.start[r + 1]
        has_clipped = True
        while has_clipped and covered[r] < 1 - params.ROUNDING:
            lack, scalable, best, least = 1 - covered[r], 0.0, first, np.inf
            for entry in range(first, last):
                j, a = by_row.row[entry], by_row.value[entry]
                if z[j] < upper[j]:
                    scalable += a * z[j]
                    if cost[j] / a < least:
                        best, least = entry, cost[j] / a
            has_clipped = False
            for entry in range(first, last):
                j, a = by_row.row[entry], by_row.value[entry]
                wanted = z[j] * lack / scalable if lack <= scalable else (entry == best) * lack / a
                if wanted > 0 and z[j] < upper[j]:
                    has_clipped |= z[j] + wanted >= upper[j]
                    added, z[j] = min(wanted, upper[j] - z[j]), min(z[j] + wanted, upper[j])
                    for other in range(cover.start[j], cover.start[j + 1]):
                        covered[cover.row[other]] += added * cover.value[other]


@hot
def _column_of(matrix: CscMatrix, entry: int) -> int:
    low, high = 0, len(matrix.start) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if matrix.start[middle] <= entry else (low, middle)
    return low


@kernel
def trim(cover: CscMatrix, z: Floats, covered: Floats, need: Floats) -> None:
    """Lower each variable for as long as all its rows have more than they need."""
    spare = covered * (1 - params.ROUNDING) - need
    for j in range(len(z)):
        cut = z[j]
        if cut == 0:
            continue
        for entry in range(cover.start[j], cover.start[j + 1]):
            cut = min(cut, spare[cover.row[entry]] / cover.value[entry])
        if cut > 0:
            z[j] -= cut
            for entry in range(cover.start[j], cover.start[j + 1]):
                spare[cover.row[entry]] -= cut * cover.value[entry]


@kernel
def make_dual(
    cover: CscMatrix,
    load: CscMatrix,
    row_price: Floats,
    price: Floats,
    room: Floats,
    upper: Floats,
    max_price: float,
) -> float:
    """Change both prices until no variable can make much profit, and return the profit left.

    An excess of worth over cost is removed by raising a machine's price, which weakens the bound in
    proportion to the load ``room`` there, or by lowering the rows' prices. Or it stays, and counts
    ``upper`` times, if there are bounds: whichever loses the least.
    """
    for j in range(len(cover.start) - 1):
        worth = curvature = 0.0
        for entry in range(cover.start[j], cover.start[j + 1]):
            a, y = cover.value[entry], row_price[cover.row[entry]]
            worth, curvature = worth + a * y, curvature + a * (a * y)
        cost = column_dot(load, j, price)
        if worth <= cost:
            continue
        if len(upper):
            least = worth / curvature
            for entry in range(load.start[j], load.start[j + 1]):
                if price[load.row[entry]] < max_price:
                    least = min(least, room[load.row[entry]] / load.value[entry])
            if upper[j] <= least * (1 + params.ROUNDING):
                continue
        while worth > cost * (1 + params.ROUNDING):
            chosen, size, least = -1, 0.0, worth / curvature
            for entry in range(load.start[j], load.start[j + 1]):
                i = load.row[entry]
                if price[i] < max_price and room[i] <= least * load.value[entry]:
                    chosen, size, least = i, load.value[entry], room[i] / load.value[entry]
            if chosen < 0:
                break
            wanted = price[chosen] + (worth - cost) / size
            cost = worth if wanted < max_price else cost + (max_price - price[chosen]) * size
            price[chosen] = min(wanted, max_price)
        if worth > cost * (1 + params.ROUNDING):
            _cheapen(cover, j, row_price, worth, cost)

    # Now no machine needs to charge more than its best variable is worth.
    needed, profit = np.zeros(len(price)), 0.0
    for j in range(len(cover.start) - 1):
        worth = column_dot(cover, j, row_price)
        if worth > 0:
            cost = column_dot(load, j, price)
            ratio = worth / cost
            if len(upper) and ratio > 1 + 4 * params.ROUNDING:
                ratio, profit = 1.0, profit + upper[j] * (worth - cost)
            for entry in range(load.start[j], load.start[j + 1]):
                needed[load.row[entry]] = max(needed[load.row[entry]], ratio)
    for i in range(len(price)):
        price[i] *= needed[i]
    return profit


@kernel
def cap_worths(cover: CscMatrix, row_price: Floats) -> None:
    """Lower the rows' prices until no variable is worth more than 1."""
    for j in range(len(cover.start) - 1):
        found = column_dot(cover, j, row_price)
        if found > 1:
            _cheapen(cover, j, row_price, found, 1.0)


@hot
def _cheapen(cover: CscMatrix, j: int, row_price: Floats, worth: float, cost: float) -> None:
    """Rows with large entries go first: they remove the most excess for the least price."""
    curvature = left = 0.0
    for entry in range(cover.start[j], cover.start[j + 1]):
        # In this order the product neither overflows nor vanishes, whatever the units.
        curvature += cover.value[entry] * (cover.value[entry] * row_price[cover.row[entry]])
    rate = (worth - cost) / curvature
    for entry in range(cover.start[j], cover.start[j + 1]):
        r, a = cover.row[entry], cover.value[entry]
        row_price[r] *= max(0.0, 1 - rate * a)
        left += a * row_price[r]
    if left > cost * (1 + params.ROUNDING):
        for entry in range(cover.start[j], cover.start[j + 1]):
            row_price[cover.row[entry]] *= cost / left
