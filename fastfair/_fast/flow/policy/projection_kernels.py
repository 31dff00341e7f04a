"""The projection's equations, as a dense matrix."""

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.kernels.data import FixedColumns
from fastfair._jit.decorators import kernel


@kernel
def dense_response(
    paths: FixedColumns, flow: Floats, firmness: Floats, place: Longs, count: int
) -> tuple[Floats, Floats]:
    """See `_sparse_response`. ``place`` is each row's among the ``count`` watched, or -1."""
    user_start, start, row, use = paths
    response, scale, mean = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    touched, toucher = np.empty(count, np.int64), np.full(count, -1)
    for user in range(len(firmness)):
        used = 0
        for path in range(user_start[user], user_start[user + 1]):
            for k in range(start[path], start[path + 1]):
                here, load = place[row[k]], flow[path] * use[k]
                if here < 0:
                    continue
                if toucher[here] != user:
                    toucher[here], touched[used], mean[here] = user, here, 0.0
                    used += 1
                mean[here] += load * firmness[user]
                scale[here] += load * use[k]
                for other in range(start[path], start[path + 1]):
                    if place[row[other]] >= 0:
                        response[here, place[row[other]]] += load * use[other]
        for first in touched[:used]:
            for second in touched[:used]:
                response[first, second] -= mean[first] * mean[second]
    return response, scale
