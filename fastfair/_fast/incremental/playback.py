"""Running a trace in compiled code, a piece at a time."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental import params, storage
from fastfair._fast.incremental.kernels import trace as kernels
from fastfair._fast.incremental.kernels.trace import Cursor, Trace


def play(capacity: Floats, trace: Trace) -> Iterator[tuple[int, int]]:
    """Fill in ``trace.finish``. Now and then, yield the transfers ended and the events so far."""
    slots, links, stride = params.FEWEST_SLOTS, len(capacity), 1
    tables = storage.blank(slots, links, params.FEWEST_HOPS, is_maxmin=True)
    tables.links["capacity"] = capacity
    cursor, vacant = Cursor.new(n_vacant=slots), np.arange(slots, dtype=np.int32)
    while True:
        began = time.perf_counter()
        reason = kernels.play(tables, trace, cursor, vacant, int(cursor.events) + stride)
        yield int(cursor.ended), int(cursor.events)
        if reason == kernels.DONE:
            return
        if reason == kernels.NEEDS_HOPS:
            transfer = trace.transfers[cursor.started]
            tables = storage.repacked(tables, int(transfer.last - transfer.first))
        elif reason == kernels.NEEDS_SLOTS:
            tables = storage.resized(tables, np.arange(slots), 2 * slots, links)
            vacant = np.tile(np.arange(slots, 2 * slots, dtype=np.int32), 2)
            cursor.n_vacant, slots = slots, 2 * slots
        else:
            # The clock decides only where the kernel pauses, which changes nothing.
            quick = time.perf_counter() - began < params.TRACE_SECONDS
            stride = 2 * stride if quick else max(stride // 2, 1)
