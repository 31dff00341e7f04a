"""A fat tree with ECMP routes, and plain water-filling as the yardstick for an event."""

import heapq
from itertools import pairwise

import networkx as nx
import numpy as np
from numba import njit

LONGEST_PATH = 6


class FatTree:
    """Nodes are numbered: the hosts, then the edge, aggregation and core switches."""

    def __init__(self, ports, capacity=100.0):
        self.half = half = ports // 2
        self.hosts = ports * half * half
        self.first_aggregation = self.hosts + ports * half
        self.first_core = self.first_aggregation + ports * half
        cables = [(host, self.hosts + host // half) for host in range(self.hosts)]
        for switch in range(ports * half):
            pod, place = divmod(switch, half)
            for k in range(half):
                cables += [
                    (self.hosts + switch, self.first_aggregation + pod * half + k),
                    (self.first_aggregation + switch, self.first_core + place * half + k),
                ]
        links = cables + [cable[::-1] for cable in cables]
        self.number = {link: index for index, link in enumerate(links)}
        self.capacity = np.full(len(links), capacity)
        self.graph = nx.DiGraph((*link, {"capacity": capacity}) for link in links)

    def route(self, source, target, choice):
        """One of the (ports / 2)² shortest paths between two hosts."""
        half, up = self.half, choice // self.half
        edges = [self.hosts + host // half for host in (source, target)]
        pods = [self.first_aggregation + host // half**2 * half + up for host in (source, target)]
        if edges[0] == edges[1]:
            return [source, edges[0], target]
        top = pods[:1] if pods[0] == pods[1] else [pods[0], self.first_core + choice, pods[1]]
        return [source, edges[0], *top, edges[1], target]

    def random_paths(self, rng, ways=1):
        """Up to ``ways`` routes between two random hosts."""
        source, step = rng.integers((0, 1), self.hosts).tolist()
        choices = rng.choice(self.half**2, ways, replace=False).tolist()
        routes = (self.route(source, (source + step) % self.hosts, choice) for choice in choices)
        return [list(route) for route in dict.fromkeys(map(tuple, routes))]

    def link_table(self, routes):
        """A row of link numbers for each route, and its hops."""
        table = np.zeros((len(routes), LONGEST_PATH), np.int32)
        for row, route in zip(table, routes, strict=True):
            row[: len(route) - 1] = [self.number[link] for link in pairwise(route)]
        return table, np.array([len(route) - 1 for route in routes], np.int32)


@njit(cache=True)
def water_fill(capacity, table, hops, weight, demand):
    """Max-min fair rates from nothing, with one heap of the levels at which something stops."""
    flows, links = len(hops), len(capacity)
    start, width = np.zeros(links + 2, np.int32), np.zeros(links)
    for flow in range(flows):
        for k in range(hops[flow]):
            start[table[flow, k] + 2] += 1
            width[table[flow, k]] += weight[flow]
    rising = start[2:].copy()
    for link in range(links):
        start[link + 2] += start[link + 1]
    crossing = np.empty(start[-1], np.int32)
    for flow in range(flows):
        for k in range(hops[flow]):
            crossing[start[table[flow, k] + 1]] = flow
            start[table[flow, k] + 1] += 1
    # A demand is entered as the complement of its flow's number.
    stops = [(capacity[link] / width[link], link) for link in range(links) if rising[link]]
    for flow in range(flows):
        if demand[flow] < np.inf:
            stops.append((demand[flow] / weight[flow], ~flow))
    heapq.heapify(stops)
    spare, rate, stopped, left = capacity.copy(), np.zeros(flows), hops == 0, flows
    while left:
        level, link = heapq.heappop(stops)
        if link >= 0 and rising[link] == 0:
            continue
        if link >= 0 and spare[link] / width[link] > level:
            heapq.heappush(stops, (spare[link] / width[link], link))
            continue
        for place in range(start[link], start[link + 1]) if link >= 0 else range(1):
            flow = crossing[place] if link >= 0 else ~link
            if not stopped[flow]:
                rate[flow], stopped[flow] = min(level * weight[flow], demand[flow]), True
                left -= 1
                for k in range(hops[flow]):
                    spare[table[flow, k]] -= rate[flow]
                    width[table[flow, k]] -= weight[flow]
                    rising[table[flow, k]] -= 1
    return rate
