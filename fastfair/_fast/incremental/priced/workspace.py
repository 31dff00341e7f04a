"""A model in use, which is repacked whenever it is full."""

from __future__ import annotations

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.kernels.tables import Tables
from fastfair._fast.incremental.priced import params, storage
from fastfair._fast.incremental.priced.kernels import gaps
from fastfair._fast.incremental.priced.kernels.model import Graph, Model
from fastfair._fast.incremental.priced.merge_kernels import merge_flows


class Workspace:
    """Repacking renumbers the users, so arrays by user hold only until the next call here."""

    def __init__(self, model: Model, graph: Graph, tables: Tables) -> None:
        self.model, self.graph, self._tables = model, graph, tables
        self.eps = float(model.status["eps"][0])
        if len(model.members) != len(tables.flows):
            self.model = storage.repacked(model, len(tables.flows))
        merge_flows(self.model, graph, tables)
        self.make_room()

    def make_room(self) -> bool:
        """Repack a crowded model, and say whether it was."""
        repacks = 0
        while self.model.status["crowded"][0]:
            self.model = storage.repacked(self.model, len(self._tables.flows), grow=repacks > 0)
            merge_flows(self.model, self.graph, self._tables)
            repacks += 1
        if repacks > 1:
            # Every event copies the tables, so they should not stay larger than they need be.
            self.model = storage.repacked(self.model, len(self._tables.flows))
            merge_flows(self.model, self.graph, self._tables)
        return repacks > 0

    def improve(self, task: int, tolerances: tuple[float, float], is_answer: bool) -> Floats | None:
        """See `gaps.improve`. The tolerances are in units of eps."""
        goals = tolerances[0] * self.eps, tolerances[1] * self.eps
        while True:
            done, rates = gaps.improve(self.model, self.graph, task, goals, is_answer)
            if not self.make_room():
                return rates if done else None
            if self.is_spent(task):
                return None

    def is_spent(self, task: int) -> bool:
        return bool(self.model.tasks["spent"][task] >= params.MOST_ROUNDS)
