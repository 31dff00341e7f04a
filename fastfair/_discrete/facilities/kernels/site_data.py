"""The sites, as the kernels read them."""

from typing import NamedTuple

from fastfair._core.arrays import Floats, Ints, Longs


class RankedSites(NamedTuple):
    """Sites are numbered in order of cost."""

    order: Ints  # clients × ranks: each client's sites, nearest first
    ranked: Floats  # their distances
    cost: Floats
    capacity: Longs
