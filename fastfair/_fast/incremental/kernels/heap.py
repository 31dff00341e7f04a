"""A binary heap in an array of records. The least key is at 1, and the caller keeps the size."""

from typing import Any

import numpy as np

from fastfair._jit.decorators import hot_inlined
from fastfair._jit.records import Record


class Queued(Record):
    key: int
    item: int


@hot_inlined
def ordered(number: float) -> int:
    """A key in the order of the numbers. Integers are compared in a third of the time."""
    bits = np.float64(number).view(np.int64)
    return int(bits ^ (bits >> 63 & 0x7FFF_FFFF_FFFF_FFFF))


@hot_inlined
def push(queue: Any, size: int, key: int, item: int) -> int:
    hole = np.uint64(size + 1)
    while hole > 1 and queue[hole >> np.uint64(1)].key > key:
        queue[hole] = queue[hole >> np.uint64(1)]
        hole >>= np.uint64(1)
    queue[hole].key, queue[hole].item = key, item
    return size + 1


@hot_inlined
def pop(queue: Any, size: int) -> int:
    """Drop the least. The hole sinks to the bottom first, which takes no test that could fail."""
    last, hole = queue[np.uint64(size)], 1
    key, item = last.key, last.item
    while 2 * hole < size:
        child = 2 * hole
        child += queue[np.uint64(child + 1)].key < queue[np.uint64(child)].key
        queue[np.uint64(hole)] = queue[np.uint64(child)]
        hole = child
    if hole < size:
        push(queue, hole - 1, key, item)
    return size - 1
