"""The Lagrangian dual of facility location with distances truncated at a level.

Each client offers a price for being served. A site gains what the offers exceed its truncated
distances by, and the budget buys the greatest gains as a fractional knapsack. The offers' total
less those gains is a lower bound, whatever the offers are.
"""

import numpy as np

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._jit.decorators import inlined, kernel

_MOMENTUM = 0.7
_ROUNDING = 2.0**-51


@kernel
def raise_offers(
    order: Ints,
    ranked: Floats,
    cost: Floats,
    capacity: Longs,
    budget: float,
    level: float,
    aim: float,
    pace: float,
    steps: int,
    offer: Floats,
    heading: Floats,
    best: float,
    best_offer: Floats,
    share: Floats,
) -> tuple[float, int]:
    """Take subgradient steps towards the value ``aim``; return the best bound and the work done.

    ``share`` follows a running mean of the copies that each site buys.
    """
    clients, sites = order.shape
    reach = np.empty(clients, np.int64)
    served = np.empty(clients)
    bought = np.empty(sites)
    gain = np.empty(sites)
    bidders = np.empty(sites, np.int64)
    work = 0
    for _ in range(steps):
        work += clients + sites + _collect(order, ranked, level, offer, reach, gain, bidders)
        crowded = False
        for site in range(sites):
            crowded |= bidders[site] > capacity[site]
        if crowded:
            spent = _buy_copies(
                order, ranked, cost, capacity, budget, level, offer, reach, bidders, bought, served
            )
        else:
            spent = _knapsack(gain, cost, budget, bought)
            for client in range(clients):
                times = 0.0
                for rank in range(reach[client]):
                    times += bought[order[client, rank]]
                served[client] = times

        offered = norm = 0.0
        for client in range(clients):
            offered += offer[client]
            slope = _MOMENTUM * heading[client] + (1 - _MOMENTUM) * (1 - served[client])
            heading[client] = slope
            if slope > 0 or offer[client] > 0:
                norm += slope * slope
        value = offered - spent - _ROUNDING * (clients + sites) * (offered + spent)
        if value > best:
            best = value
            for client in range(clients):
                best_offer[client] = offer[client]
        for site in range(sites):
            share[site] += 0.03 * (bought[site] - share[site])
        if value >= aim:
            break
        stride = pace * (aim - value) / max(norm, 1.0)
        for client in range(clients):
            offer[client] = max(0.0, offer[client] + stride * heading[client])
    return best, work


@kernel
def _collect(
    order: Ints,
    ranked: Floats,
    level: float,
    offer: Floats,
    reach: Longs,
    gain: Floats,
    bidders: Longs,
) -> int:
    """Sum the offers' surplus at each site. ``reach`` counts the sites that a client bids at."""
    clients, sites = order.shape
    for site in range(sites):
        gain[site] = 0.0
        bidders[site] = 0
    bids = 0
    for client in range(clients):
        rank = 0
        while rank < sites:
            surplus = offer[client] - max(ranked[client, rank] - level, 0.0)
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
    order: Ints,
    ranked: Floats,
    cost: Floats,
    capacity: Longs,
    budget: float,
    level: float,
    offer: Floats,
    reach: Longs,
    bidders: Longs,
    bought: Floats,
    served: Floats,
) -> float:
    """The knapsack over copies: a site's first copy takes its best bids, its second the next."""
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
            surplus[end[site]] = offer[client] - max(ranked[client, rank] - level, 0.0)
            bidder[end[site]] = client
            end[site] += 1

    gain, price, taken = np.empty(copies), np.empty(copies), np.empty(copies)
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
            gain[copy], price[copy] = 0.0, cost[site]
            for bid in range(start + left, start + left + size):
                gain[copy] += surplus[bid]
            copy += 1

    spent = _knapsack(gain, price, budget, taken)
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
