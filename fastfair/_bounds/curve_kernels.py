"""Piecewise-linear curves through the origin, given by their corners (t, v).

``sense`` is 1 for convex curves (prefix sums) and -1 for concave ones (suffix sums).
"""

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._jit.decorators import inlined, kernel
from fastfair._jit.sums import plus


@kernel
def piece_ends(size: Floats, first: float, last: float) -> Floats:
    """Where each piece ends, if together they reach from ``first`` to ``last``.

    Each is measured from the nearer end, as the bounds' corners are. Among the richest users a
    curve can be so steep that the last digit of t matters, so it must not depend on the poor.
    """
    end, lower, lost = np.empty(len(size)), 0, 0.0
    while lower < len(size) - 1 and first + size[lower] < last / 2:
        first, lost = plus(first, lost, size[lower])
        end[lower], lower = first, lower + 1
    rest = lost = 0.0
    for k in range(len(size) - 1, lower - 1, -1):
        end[k] = max(last - rest, first)
        rest, lost = plus(rest, lost, size[k])
    return end


@kernel
def accumulate(size: Floats, slope: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The corners of the curve whose k-th piece has the given length, slope and end."""
    t, v = np.zeros(len(size) + 1), np.zeros(len(size) + 1)
    count = 0
    total = 0.0
    for k in range(len(size)):
        total += size[k] * slope[k]
        if k == 0 or (slope[k] != slope[k - 1] and end[k] > t[count]):
            count += 1
        t[count], v[count] = end[k], total
    return t[: count + 1], v[: count + 1]


@kernel
def hull(t: Floats, v: Floats, sense: int) -> Longs:
    """The points, sorted by t, that are corners of the lower convex (upper concave) hull."""
    kept = np.empty(len(t), np.int64)
    count = 0
    for k in range(len(t)):
        if count and t[k] == t[kept[count - 1]]:
            if count == 1 or sense * v[k] >= sense * v[kept[count - 1]]:
                continue
            count -= 1
        while count >= 2:
            a, b = kept[count - 2], kept[count - 1]
            if sense * (v[b] - v[a]) * (t[k] - t[b]) < sense * (v[k] - v[b]) * (t[b] - t[a]):
                break
            count -= 1
        kept[count] = k
        count += 1
    return kept[:count]


@kernel
def thin(t: Floats, v: Floats, sense: int, tolerance: float) -> tuple[Floats, Floats, float]:
    """Few corners whose chords stay within a relative tolerance, and the worst chord/curve."""
    new_t, new_v = np.zeros(len(t)), np.zeros(len(t))
    count, anchor, worst = 1, 0, 1.0
    while anchor < len(t) - 1:
        end, steepest = anchor + 1, np.inf
        while end < len(t) - 1:
            allowed = sense * (v[end] * (1 + sense * tolerance) - v[anchor]) / (t[end] - t[anchor])
            steepest = min(steepest, allowed)
            if sense * (v[end + 1] - v[anchor]) > steepest * (t[end + 1] - t[anchor]):
                break
            end += 1
        slope = (v[end] - v[anchor]) / (t[end] - t[anchor])
        for k in range(anchor + 1, end):
            chord = v[anchor] + slope * (t[k] - t[anchor])
            if sense * chord > sense * worst * v[k]:
                worst = chord / v[k]
        new_t[count], new_v[count] = t[end], v[end]
        count += 1
        anchor = end
    return new_t[:count].copy(), new_v[:count].copy(), worst


@inlined
def _on_piece(t: Floats, v: Floats, piece: int, at: float) -> float:
    if at == t[piece + 1]:
        return float(v[piece + 1])
    return float(
        v[piece] + (v[piece + 1] - v[piece]) * ((at - t[piece]) / (t[piece + 1] - t[piece]))
    )


@kernel
def envelope(
    t: Floats, v: Floats, owner: Longs, new_t: Floats, new_v: Floats, new_owner: int, sense: int
) -> tuple[Floats, Floats, Longs]:
    """The maximum (minimum) of two curves with the same last t, and who owns each piece."""
    most = 2 * (len(t) + len(new_t))
    out_t, out_v, out_owner = np.zeros(most), np.zeros(most), np.empty(most, np.int64)
    count = old = new = 0
    last_line = len(t)
    left = left_lead = 0.0
    while old < len(t) - 1 and new < len(new_t) - 1:
        right = min(t[old + 1], new_t[new + 1])
        lead = sense * (_on_piece(new_t, new_v, new, right) - _on_piece(t, v, old, right))
        crossing = left
        if left_lead * lead < 0:
            crossing = min(right, left + (right - left) * (left_lead / (left_lead - lead)))
        for part in range(2):
            end = crossing if part == 0 else right
            if end <= left:
                continue
            new_wins = left_lead > 0 if part == 0 else lead > 0 or (lead == 0 and left_lead > 0)
            line = -1 - new if new_wins else old
            if line != last_line:
                count += 1
                last_line = line
            out_t[count] = left = end
            out_v[count] = (
                _on_piece(new_t, new_v, new, end) if new_wins else _on_piece(t, v, old, end)
            )
            out_owner[count - 1] = new_owner if new_wins else owner[old]
        left_lead = lead
        old += right == t[old + 1]
        new += right == new_t[new + 1]
    return out_t[: count + 1].copy(), out_v[: count + 1].copy(), out_owner[:count].copy()


@kernel
def highest_lines(slope: Floats, drop: Floats, end: float) -> tuple[Floats, Floats, Longs]:
    """The maximum of 0 and the lines ``slope * t - drop`` up to ``end``, and each piece's line.

    Slopes ascend, and drops are not negative. The first line stands in for 0.
    """
    t, v, line = np.zeros(len(slope) + 2), np.zeros(len(slope) + 2), np.full(len(slope) + 1, -1)
    last = 0
    for k in range(len(slope)):
        while True:
            before = line[last]
            turn = slope[k] - (slope[before] if before >= 0 else 0.0)
            crossing = (drop[k] - (drop[before] if before >= 0 else 0.0)) / turn
            if not (turn >= 0 and crossing < end):
                break
            if crossing > t[last]:
                last += 1
                t[last], line[last] = crossing, k
                break
            if last == 0:
                line[0] = k
                break
            last -= 1
    t[last + 1] = end
    for piece in range(last + 1):
        k = line[piece]
        v[piece + 1] = max(slope[k] * t[piece + 1] - drop[k], v[piece]) if k >= 0 else 0.0
        line[piece] = max(k, 0)
    return t[: last + 2], v[: last + 2], line[: last + 1]


@kernel
def ratios(t: Floats, v: Floats, bound_t: Floats, bound_v: Floats, sense: int) -> Floats:
    """At each corner of an attained curve, the factor by which it misses a bound. 0/0 is 1."""
    factor = np.ones(len(t))
    piece = 0
    for k in range(1, len(t)):
        while piece < len(bound_t) - 1 and bound_t[piece + 1] < t[k]:
            piece += 1
        if piece == len(bound_t) - 1:
            factor[k] = np.inf
            continue
        bound = _on_piece(bound_t, bound_v, piece, t[k])
        larger, smaller = (bound, v[k]) if sense > 0 else (v[k], bound)
        if larger > 0:
            factor[k] = larger / smaller
    return factor


@kernel
def prefix_bound_points(
    cost: Floats, size: Floats, budget: float, total_weight: float, spacing: float
) -> tuple[Floats, Floats, Floats]:
    """Theorem 3.3 for every prefix at once: points (t, v, θ) on or above the best prefix sums.

    ``cost`` ascends, and ``cost·x <= budget`` for all feasible x. A user's ``size`` is its weight
    or, if it is capped, minus its demand. Each distinct cost θ gives a point, but of those within a
    relative ``spacing`` only the dearest is kept.
    """
    t, v, thetas = np.empty(len(cost) + 1), np.empty(len(cost) + 1), np.empty(len(cost) + 1)
    place, last_kept = len(t), 0.0
    # Sums over the cheaper users: of 1 and of (θ − cost). No term is negative, so none cancels.
    cheaper_weight = weight_gain = cheaper_demand = demand_gain = previous = 0.0
    lost_weight = lost_gain = 0.0
    for k in range(len(cost)):
        theta = cost[k]
        weight_gain, lost_gain = plus(weight_gain, lost_gain, cheaper_weight * (theta - previous))
        demand_gain += cheaper_demand * (theta - previous)
        previous = theta
        following = cost[k + 1] if k + 1 < len(cost) else np.inf
        if theta > last_kept and following > last_kept * (1 + spacing):
            place, last_kept = place - 1, theta
            t[place], thetas[place] = total_weight - weight_gain / theta, theta
            v[place] = (budget + demand_gain) / theta
        cheaper_weight, lost_weight = plus(cheaper_weight, lost_weight, max(size[k], 0.0))
        cheaper_demand += max(-size[k], 0.0)
    place -= 1
    t[place], v[place], thetas[place] = 0.0, 0.0, np.inf
    for k in range(place + 1, len(t)):
        if t[k] < t[k - 1]:
            t[k], thetas[k] = t[k - 1], np.nan
    return t[place:], v[place:], thetas[place:]


@kernel
def matched_total(t: Floats, v: Floats, cost: Floats, weight: Floats) -> float:
    """Theorem 3.4: hand a curve's increments, in order, to users of descending cost."""
    total = at = lost = 0.0
    piece = 0
    for k in range(len(cost)):
        left = weight[k]
        while piece < len(t) - 2 and at + left > t[piece + 1]:
            step = t[piece + 1] - at
            total += cost[k] * step * (v[piece + 1] - v[piece]) / (t[piece + 1] - t[piece])
            left -= step
            piece += 1
            at, lost = t[piece], 0.0
        total += cost[k] * left * (v[piece + 1] - v[piece]) / (t[piece + 1] - t[piece])
        at, lost = plus(at, lost, left)
    return total
