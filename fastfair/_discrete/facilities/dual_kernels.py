"""The Lagrangian dual of facility location, on the distances' excess over a threshold.

Each client has a price for being served. A site gains what the prices exceed that excess by, and
the budget buys the greatest gains as a fractional knapsack. The prices' total less those gains is a
lower bound, whatever the prices are.
"""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._discrete.facilities import params
from fastfair._jit.decorators import inlined, kernel
from fastfair._jit.records import Record


class RankedSites(NamedTuple):
    """Sites are numbered in order of cost."""

    order: Ints  # clients × ranks: each client's sites, nearest first
    ranked: Floats  # their distances
    cost: Floats
    capacity: Longs


class DualProgress(Record):
    """The numbers of one threshold's subgradient ascent."""

    threshold: float
    budget: float
    target: float  # a known solution's value, which Polyak's steps aim at
    step_size: float
    best: float = -np.inf  # the best bound so far


class ClientPrices(NamedTuple):
    """The arrays of that ascent."""

    price: Floats
    direction: Floats
    best_price: Floats
    share: Floats  # by site: a running mean of the copies bought


class _Bids(NamedTuple):
    """A client bids at each site where its price leaves a surplus."""

    reach: Longs  # by client: how many of its nearest sites those are
    bidders: Longs  # by site
    gain: Floats  # by site: the total surplus
    bought: Floats  # by site: the copies that the knapsack takes
    served: Floats  # by client: how often those serve it


@kernel
def ascend(data: RankedSites, prices: ClientPrices, progress: DualProgress) -> int:
    """Take an epoch of subgradient steps, and return the work done."""
    order, _, cost, capacity = data
    price, direction, best_price, share = prices
    threshold, budget, target = progress.threshold, progress.budget, progress.target
    clients, sites = order.shape
    reach = np.empty(clients, np.int64)
    served = np.empty(clients)
    bought = np.empty(sites)
    gain = np.empty(sites)
    bidders = np.empty(sites, np.int64)
    bids = _Bids(reach, bidders, gain, bought, served)
    work = 0
    for _ in range(params.STEPS_PER_EPOCH):
        work += clients + sites + _collect(data, threshold, price, bids)
        crowded = False
        for site in range(sites):
            crowded |= bidders[site] > capacity[site]
        if crowded:
            spent = _buy_copies(data, budget, threshold, price, bids)
        else:
            spent = _knapsack(gain, cost, budget, bought)
            for client in range(clients):
                times = 0.0
                for rank in range(reach[client]):
                    times += bought[order[client, rank]]
                served[client] = times

        total = norm = 0.0
        for client in range(clients):
            total += price[client]
            slope = params.MOMENTUM * direction[client] + (1 - params.MOMENTUM) * (
                1 - served[client]
            )
            direction[client] = slope
            if slope > 0 or price[client] > 0:
                norm += slope * slope
        value = total - spent - params.DUAL_ROUNDING * (clients + sites) * (total + spent)
        if value > progress.best:
            progress.best = value
            for client in range(clients):
                best_price[client] = price[client]
        for site in range(sites):
            share[site] += params.SHARE_AVERAGING * (bought[site] - share[site])
        if value >= target:
            break
        stride = progress.step_size * (target - value) / max(norm, 1.0)
        for client in range(clients):
            price[client] = max(0.0, price[client] + stride * direction[client])
    return work


@kernel
def _collect(data: RankedSites, threshold: float, price: Floats, book: _Bids) -> int:
    """Sum the surplus at each site, and count the bids."""
    order, ranked, reach, gain, bidders = (
        data.order,
        data.ranked,
        book.reach,
        book.gain,
        book.bidders,
    )
    clients, sites = order.shape
    for site in range(sites):
        gain[site] = 0.0
        bidders[site] = 0
    bids = 0
    for client in range(clients):
        rank = 0
        while rank < sites:
            surplus = price[client] - max(ranked[client, rank] - threshold, 0.0)
            if surplus <= 0:
                break
            gain[order[client, rank]] += surplus
            bidders[order[client, rank]] += 1
            rank += 1
        reach[client] = rank
        bids += rank
    return bids


@kernel
def _buy_copies(
    data: RankedSites, budget: float, threshold: float, price: Floats, book: _Bids
) -> float:
    """The knapsack over copies: a site's first copy takes its best bids, its second the next."""
    order, ranked, cost, capacity = data
    reach, bidders, _, bought, served = book
    clients, sites = order.shape
    end = np.empty(sites, np.int64)
    bids = copies = 0
    for site in range(sites):
        end[site] = bids
        bids += bidders[site]
        copies += -(-bidders[site] // capacity[site])
    surplus = np.empty(bids)
    bidder = np.empty(bids, np.int64)
    for client in range(clients):
        served[client] = 0.0
        for rank in range(reach[client]):
            site = order[client, rank]
            surplus[end[site]] = price[client] - max(ranked[client, rank] - threshold, 0.0)
            bidder[end[site]] = client
            end[site] += 1

    gain, copy_cost, taken = np.empty(copies), np.empty(copies), np.empty(copies)
    copy = 0
    for site in range(sites):
        start, left = end[site] - bidders[site], bidders[site]
        if left > capacity[site]:
            _heapify(surplus, bidder, start, left)
        while left > 0:
            size = min(left, capacity[site])
            if left > size:
                for popped in range(size):
                    _pop(surplus, bidder, start, left - popped)
            left -= size
            gain[copy], copy_cost[copy] = 0.0, cost[site]
            for bid in range(start + left, start + left + size):
                gain[copy] += surplus[bid]
            copy += 1

    spent = _knapsack(gain, copy_cost, budget, taken)
    copy = 0
    for site in range(sites):
        bought[site] = 0.0
        start = end[site] - bidders[site]
        for stop in range(end[site], start, -capacity[site]):
            if taken[copy] > 0:
                bought[site] += taken[copy]
                for bid in range(max(start, stop - capacity[site]), stop):
                    served[bidder[bid]] += taken[copy]
            copy += 1
    return spent


@kernel
def _knapsack(gain: Floats, cost: Floats, budget: float, taken: Floats) -> float:
    """The greatest gain within the budget when items may be split."""
    rate = np.empty(len(gain))
    item = np.empty(len(gain), np.int64)
    size, total = 0, 0.0
    for index in range(len(gain)):
        taken[index] = 0.0
        if cost[index] == 0:
            taken[index] = 1.0
            total += gain[index]
        elif gain[index] > 0:
            rate[size], item[size] = gain[index] / cost[index], index
            size += 1
    _heapify(rate, item, np.int64(0), size)
    while size > 0 and budget > 0:
        index = item[0]
        taken[index] = min(1.0, budget / cost[index])
        total += taken[index] * gain[index]
        budget -= cost[index]
        _pop(rate, item, np.int64(0), size)
        size -= 1
    return total


@kernel
def _heapify(key: Floats, item: Longs, start: int | np.int64, size: int) -> None:
    for hole in range(size // 2 - 1, -1, -1):
        _sink(key, item, start, size, hole, key[start + hole], item[start + hole])


@kernel
def _pop(key: Floats, item: Longs, start: int | np.int64, size: int) -> None:
    """Move the heap's greatest entry to its last place."""
    last = start + size - 1
    top_key, top_item = key[start], item[start]
    _sink(key, item, start, size - 1, np.int64(0), key[last], item[last])
    key[last], item[last] = top_key, top_item


@inlined
def _sink(
    key: Floats,
    item: Longs,
    start: int | np.int64,
    size: int,
    hole: int | np.int64,
    new_key: float,
    new_item: int,
) -> None:
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size:
            child += key[start + child + 1] > key[start + child]
        if key[start + child] <= new_key:
            break
        key[start + hole], item[start + hole] = key[start + child], item[start + child]
        hole = child
    key[start + hole], item[start + hole] = new_key, new_item
