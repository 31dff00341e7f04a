"""Problems for batches. Worker processes import this file to unpickle them."""

import os

import networkx as nx
from traffic import small_network

import fastfair as ff


def link_failures(kind=ff.Flow):
    """All pairs of a small network, with each link of its ring down in turn."""
    problems = []
    for link in nx.cycle_graph(6).edges:
        graph = small_network()
        graph.edges[link]["capacity"] = 0
        problems.append(kind(graph))
    return problems


class Deadly(ff.Flow):
    """Ends any other process that starts to solve it; only the first, if it has a `tombstone`."""

    tombstone = None

    def __init__(self, *arguments):
        self.home = os.getpid()
        super().__init__(*arguments)

    @property
    def n_users(self):
        if os.getpid() != self.home and not (self.tombstone and self.tombstone.exists()):
            if self.tombstone:
                self.tombstone.touch()
            os._exit(1)
        return super().n_users


class OneWay(ff.Flow):
    """Travels to another process, but cannot leave it or, if it ``may_leave``, arrive back."""

    may_leave = False

    def __init__(self, *arguments):
        self.home = os.getpid()
        super().__init__(*arguments)

    def __reduce__(self):
        if os.getpid() == self.home:
            return super().__reduce__()
        if self.may_leave:
            return int, ("no way back",)
        raise TypeError("no way back")
