"""A cycle: batches of rounds that care less and less for the rich, and then water-filling."""

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.priced.kernels.model import Graph, Model
from fastfair._fast.incremental.priced.kernels.rounds import rate_of
from fastfair._fast.incremental.priced.kernels.search import price_users
from fastfair._fast.incremental.priced.maxmin import params
from fastfair._fast.incremental.priced.maxmin.filling import water_filled_rates
from fastfair._fast.incremental.priced.maxmin.rounds import TASK, run_batch
from fastfair._jit.decorators import inlined, internal, kernel


@inlined
def _search(model: Model, graph: Graph, power: float) -> None:
    """The witness keeps these prices, so that a new user's first path is found under them."""
    rows, price, top = model.rows[TASK], model.witness[TASK], 0.0
    for link in range(len(rows)):
        top = max(top, rows[link].price)
    for link in range(len(rows)):
        price[link] = (rows[link].price / top) ** power if rows[link].price > 0 else 0.0
    price_users(model, graph, int(np.int64(TASK)), price, bool(np.bool_(True)))


@internal
def _rates(model: Model) -> Floats:
    rate = np.empty(model.status[0].n_users)
    for index in range(len(rate)):
        rate[index] = rate_of(model, int(np.int64(TASK)), model.users[index])
    return rate


@kernel
def run_cycle(model: Model, graph: Graph, sum_share: float) -> tuple[Floats, float, float]:
    """The users' rates, the mean share by which they moved, and the most that one grew lately."""
    first = late = _rates(model)
    for batch in range(params.BATCHES):
        if batch == params.BATCHES - 1:
            late = _rates(model)
        run_batch(model, graph.capacity, sum_share / 2**batch)
        if model.status[0].n_free and batch < len(params.POWERS):
            _search(model, graph, params.POWERS[batch])
    rate, moved, grown, count = water_filled_rates(model, graph.capacity), 0.0, 0.0, 0
    for index in range(len(first)):
        if model.users[index].most > 0:
            moved += abs(rate[index] - first[index]) / max(rate[index], first[index])
            grown, count = max(grown, rate[index] / late[index] - 1), count + 1
    return rate, moved / max(count, 1), grown
