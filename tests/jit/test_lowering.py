"""The shorter code that our compilers write does what Python does, and loses no reference."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from fastfair._jit.decorators import hot, internal, kernel
from fastfair._jit.internals import compiler_options
from fastfair._jit.records import Record


class Tally(Record):
    calls: int


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


class Nest(NamedTuple):
    pair: Pair
    table: np.ndarray
    scale: float
    is_on: bool


class State(NamedTuple):
    nest: Nest
    tally: Tally


def new_state():
    table = np.arange(24, dtype=np.int32).reshape(4, 6)[::2, ::2]
    return State(Nest(Pair(np.arange(3.0), np.arange(5.0)), table, 2.5, True), Tally.new())


@hot
def last_of(pair):
    return pair.first[-1] + pair[-1][np.uint32(4)]


@internal
def swapped(pair):
    first, second = pair
    return Pair(second, first)


@kernel
def rearranged(state, turns):
    nest, tally = state
    tally.calls += nest.is_on
    nest.table[-1, 1] = nest.scale * last_of(nest.pair) + nest.table[1, -1]
    pair = nest.pair
    for turn in range(turns):
        pair = swapped(pair) if turn % 3 else Pair(pair.second.copy(), pair.first)
    if turns == 9:
        raise ValueError("nine")
    return pair, nest.pair.first


@pytest.mark.parametrize("turns", range(5))
def test_tuples_and_entries_are_read_and_written_as_in_python(turns):
    state = new_state()
    pair, first = rearranged(state, turns)
    assert [len(each) for each in pair] == ([5, 3] if turns % 2 else [3, 5])
    assert first is state.nest.pair.first
    assert state.nest.table.tolist() == [[0, 2, 4], [12, 31, 16]]
    assert state.tally.calls == 1


def test_arguments_keep_their_count_of_references():
    state = new_state()
    parts = [*state.nest.pair, state.nest.table, state.tally]
    rearranged(state, 0)
    before = list(map(sys.getrefcount, parts))
    for turns in range(5):
        rearranged(state, turns)
    assert list(map(sys.getrefcount, parts)) == before
    with pytest.raises(ValueError, match="nine"):
        rearranged(state, 9)


def test_another_programs_options_never_reach_a_kernel():
    """With ``fastmath``, Numba compiles a sum that adds in another order."""

    def ours():
        return numba.njit(**compiler_options(True))(lambda values: np.sum(values))

    values = np.random.default_rng(0).random(1000)
    in_order = ours()(values)
    numba.njit(fastmath=True)(lambda values: np.sum(values))(values)
    assert ours()(values) == in_order
