"""What the three inner loops share: an epoch's settings, and the order of a sweep."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Flag, Ints
from fastfair._fast.balance import params
from fastfair._jit.decorators import inlined, internal
from fastfair._jit.random import SEEDS, scrambled

Indices = NDArray[np.uint32]


class EpochParams(NamedTuple):
    """An epoch has ``rounds`` rounds, of which the first ``warm_up`` stay out of its mean.

    Most rounds skip the choices that lose by more than the relative ``margin``.
    """

    rounds: int
    warm_up: int
    margin: float
    seed: int
    stop: Flag


class ActiveSet(NamedTuple):
    """The jobs or variables that are near a tie, in blocks of ``length`` neighbours.

    Block b has ``size[b]`` of them, at the front of its part of ``members``.
    """

    members: Indices
    size: Indices
    length: int


@internal
def active_set(count: int) -> ActiveSet:
    length = count // params.BLOCKS + 1
    blocks = (count + length - 1) // length
    return ActiveSet(np.empty(count, np.uint32), np.zeros(blocks, np.uint32), length)


@inlined
def block_members(active: ActiveSet, block: int, full: bool) -> Indices:
    """The active part of a block. A ``full`` sweep first makes all of it active."""
    first = block * active.length
    if full:
        active.size[block] = min(active.length, len(active.members) - first)
        for member in range(first, first + active.size[block]):
            active.members[member] = member
    return active.members[first : first + active.size[block]]


@internal
def block_order(active: ActiveSet, epoch: EpochParams, done: int) -> Ints:
    """A fixed order can make prices and loads resonate, and a random one would not stream."""
    return scrambled(len(active.size), (epoch.seed + done) % SEEDS, 1)
