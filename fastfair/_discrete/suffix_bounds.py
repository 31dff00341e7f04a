"""Lower bounds on the least suffix sums S*, and the α that they prove."""

from __future__ import annotations

import numpy as np

from fastfair._bounds.curve_kernels import hull
from fastfair._core.arrays import Floats


def suffix_sums(values: Floats) -> Floats:
    """Entry j - 1 is the sum of the j largest values."""
    return np.cumsum(np.sort(values)[::-1])


def suffix_ratios(totals: Floats, bound: Floats) -> Floats:
    """``totals / bound``, where 0/0 is 1 and positive/0 is infinite."""
    return np.divide(totals, bound, out=np.where(totals > 0, np.inf, 1.0), where=bound > 0)


def proven_alpha(values: Floats, bound: Floats) -> float:
    """The factor by which the suffix sums of ``values`` can exceed the least possible."""
    return float(suffix_ratios(suffix_sums(values), bound).max())


def concave_bound(bound: Floats) -> Floats:
    """Raise a bound on S* to its concave, nondecreasing envelope, since S* has that shape."""
    counts = np.arange(len(bound) + 1.0)
    heights = np.append(0.0, np.maximum.accumulate(bound))
    corners = hull(counts, heights, -1)
    envelope: Floats = np.interp(counts[1:], counts[corners], heights[corners])
    return np.maximum(envelope, bound)
