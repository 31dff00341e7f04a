"""Local search for facilities: who goes where, and which site to open or swap."""

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._discrete.facilities.dual_kernels import RankedSites
from fastfair._jit.decorators import inlined, kernel


class Seating(NamedTuple):
    """Site s owns the seats from ``first_seat[s]`` up to ``first_seat[s + 1]``."""

    first_seat: Longs
    filled: Longs  # by site
    seated: Longs  # by seat: its client
    home: Longs  # by client: its site
    price: Floats  # by site: the dual price of a seat


@kernel
def two_nearest(order: Ints, copies: Longs, first: Longs, second: Longs) -> int:
    """Find the ranks of each client's two nearest open sites, and return the work done.

    With one site open, ``second`` is the number of sites.
    """
    clients, sites = order.shape
    work: int = clients + sites
    for client in range(clients):
        rank = 0
        while copies[order[client, rank]] == 0:
            rank += 1
        first[client] = rank
        rank += 1
        while rank < sites and copies[order[client, rank]] == 0:
            rank += 1
        second[client] = rank
        work += rank
    return work


@kernel
def best_move(
    data: RankedSites,
    slack: float,
    copies: Longs,
    frozen: Bools,
    first: Longs,
    second: Longs,
    penalty: Floats,
) -> tuple[int, int]:
    """The site to close and the site to open (-1 for none) for the least total penalty.

    An opening that helps and fits in ``slack`` comes before any swap. Sites are in order of cost.
    The rows of ``penalty`` are the starts, intercepts and slopes of its linear pieces.
    """
    order, ranked, cost, _ = data
    clients, sites = order.shape
    gain, refund = np.zeros(sites), np.zeros(sites)
    last_client = np.full(sites, -1)
    previous = np.empty(clients, np.int64)
    for client in range(clients):
        home = order[client, first[client]]
        previous[client], last_client[home] = last_client[home], client
        now, piece = _penalty(penalty, ranked[client, first[client]], penalty.shape[1] - 1)
        for rank in range(first[client] - 1, -1, -1):
            there, piece = _penalty(penalty, ranked[client, rank], piece)
            gain[order[client, rank]] += now - there

    # leader[i] has the greatest gain among the sites up to i that may open.
    leader = np.empty(sites, np.int64)
    top, opening, best_rate = -1, -1, 0.0
    for site in range(sites):
        if copies[site] == 0 and not frozen[site]:
            if top < 0 or gain[site] > gain[top]:
                top = site
            if cost[site] <= slack and gain[site] > best_rate * cost[site]:
                opening, best_rate = site, gain[site] / cost[site]
        leader[site] = top
    if opening >= 0:
        return -1, opening

    touched = np.empty(sites + 1, np.int64)
    closing, least, dearest = -1, np.inf, 0
    for home in range(sites):
        if copies[home] == 0 or frozen[home] or cost[home] == 0:
            continue
        dearest = max(dearest, home)
        while dearest + 1 < sites and cost[dearest + 1] <= slack + cost[home]:
            dearest += 1
        touched[0], count, loss = leader[dearest], 1, 0.0
        client = last_client[home]
        while client >= 0:
            fallback = ranked[client, min(second[client], sites - 1)]
            worst, piece = _penalty(penalty, fallback, penalty.shape[1] - 1)
            now, _ = _penalty(penalty, ranked[client, first[client]], piece)
            loss += worst - now
            for rank in range(second[client] - 1, -1, -1):
                there, piece = _penalty(penalty, ranked[client, rank], piece)
                site, saved = order[client, rank], worst - max(there, now)
                if saved > 0:
                    if refund[site] == 0:
                        touched[count] = site
                        count += 1
                    refund[site] += saved
            client = previous[client]
        for index in range(count):
            site = touched[index]
            if site < 0:
                continue
            change = loss - gain[site] - refund[site]
            if change < least and site <= dearest and copies[site] == 0 and not frozen[site]:
                closing, opening, least = home, site, change
            refund[site] = 0.0
    return closing, opening


@inlined
def _penalty(penalty: Floats, distance: float, piece: int) -> tuple[float, int]:
    """The penalty of a distance, and its piece, which is at most ``piece``."""
    while penalty[0, piece] > distance:
        piece -= 1
    return penalty[1, piece] + penalty[2, piece] * distance, piece


@kernel
def seat_clients(penalties: Floats, begin: int, end: int, seating: Seating) -> int:
    """Add clients ``begin`` to ``end`` to an assignment of least penalty; return the work done.

    Each takes a shortest augmenting path over the sites. There must be a seat for everyone.
    """
    first_seat, filled, seated, home, price = seating
    sites = penalties.shape[1]
    label = np.empty(sites)
    settled = np.empty(sites, np.bool_)
    vacated = np.empty(sites, np.int64)
    work = 0
    for client in range(begin, end):
        for site in range(sites):
            label[site] = penalties[client, site] + price[site]
            settled[site], vacated[site] = False, -1
        while True:
            here = -1
            for site in range(sites):
                if not settled[site] and (here < 0 or label[site] < label[here]):
                    here = site
            work += sites
            if first_seat[here] + filled[here] < first_seat[here + 1]:
                break
            settled[here] = True
            work += sites * filled[here]
            for seat in range(first_seat[here], first_seat[here + 1]):
                other = seated[seat]
                base = label[here] - penalties[other, here] - price[here]
                for site in range(sites):
                    through = base + penalties[other, site] + price[site]
                    if through < label[site] and not settled[site]:
                        label[site], vacated[site] = through, seat
        for site in range(sites):
            if settled[site]:
                price[site] += label[here] - label[site]
        seat = first_seat[here] + filled[here]
        filled[here] += 1
        while vacated[here] >= 0:
            other = seated[vacated[here]]
            came_from = home[other]
            seated[seat], home[other] = other, here
            seat, here = vacated[here], came_from
        seated[seat], home[client] = client, here
    return work
