"""The paper's algorithm for facilities (Section 3.4.3): round one LP for each doubling suffix."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.facilities import params
from fastfair._discrete.facilities.sites import ClientSites, Sites
from fastfair._discrete.params import MOST_VARIABLES, NOISE
from fastfair._discrete.suffixes import Relaxation, SuffixDuals, doublings, least_suffixes
from fastfair.errors import InputError


def round_sites(sites: Sites, control: Control) -> tuple[ClientSites, Floats, SuffixDuals]:
    """An assignment that may exceed the budget, and lower bounds for those that do not."""
    pairs = sites.distances.size
    if pairs > MOST_VARIABLES:
        raise InputError(
            f"method 'rounding' takes at most {MOST_VARIABLES:,} client-site pairs, and "
            f"distances has {pairs:,}; use method 'search'"
        )
    counts = doublings(sites.n_clients)
    solutions, bound, duals = least_suffixes(relax_sites(sites), counts, control)
    choices = np.column_stack(
        [filter_shares(sites, v[:pairs].reshape(sites.distances.shape)) for v in solutions]
    )
    if not sites.capacitated:
        choices = np.tile(np.unique(choices), (sites.n_clients, 1))
    nearest = np.take_along_axis(sites.distances, choices, axis=1).argmin(axis=1)
    assignment = sites.assignment(choices[np.arange(sites.n_clients), nearest])
    return assignment, bound, duals


def relax_sites(sites: Sites) -> Relaxation:
    """The variables are each client's share at each site, then each site's copies."""
    clients, count = sites.distances.shape
    each_site = sp.kron(np.ones((clients, 1)), sp.eye_array(count))
    limits = [[sp.eye_array(clients * count), -each_site]]
    if sites.capacitated:
        limits.append([each_site.T, -sp.diags_array(sites.capacity.astype(np.float64))])
    pair = np.arange(clients * count)
    shape = (clients, len(pair) + count)
    return Relaxation(
        limits=sp.block_array(limits),
        balance=sp.csr_array((np.ones(len(pair)), (pair // count, pair)), shape=shape),
        supply=np.ones(clients),
        cost=np.append(np.zeros(len(pair)), sites.cost),
        budget=sites.spendable,
        most=np.append(np.ones(len(pair)), sites.most_copies),
        distance=sp.csr_array((sites.distances.ravel(), (pair // count, pair)), shape=shape),
    )


def filter_shares(sites: Sites, share: Floats) -> Longs:
    """One site for each client, by Lin and Vitter's filtering of its fractional shares."""
    share = np.where(share > NOISE, share, 0.0)
    share /= share.sum(axis=1, keepdims=True)
    mean = (share * sites.distances).sum(axis=1)
    radius = (3 if sites.capacitated else 2) * (1 + params.NEGLIGIBLE)
    near = (share > 0) & (sites.distances <= radius * mean[:, None])
    group = np.zeros(sites.n_clients)
    if sites.capacitated:
        seat_cost = sites.cost / sites.capacity
        paid = share @ seat_cost
        near &= seat_cost <= radius * paid[:, None]
        if np.ptp(sites.capacity):
            group = np.floor(np.log2(paid, out=np.full(len(paid), -np.inf), where=paid > 0))

    chosen = np.empty(sites.n_clients, np.int64)
    for label in np.unique(group):
        members = np.flatnonzero(group == label)
        opened_for = np.full(sites.n_sites, -1)
        for client in members[np.argsort(mean[members], kind="stable")]:
            options = opened_for[near[client] & (opened_for >= 0)]
            if not len(options):
                own = np.flatnonzero(near[client])
                options = own[sites.cost[own] == sites.cost[own[0]]]
            chosen[client] = options[np.argmin(sites.distances[client, options])]
            if opened_for[near[client]].max() < 0:
                opened_for[near[client]] = chosen[client]
    return chosen
