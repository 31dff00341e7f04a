"""The priced engine: after each change, rounds until the rates are provably near the best."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.incremental.kernels.tables import Tables
from fastfair._fast.incremental.priced import params, storage
from fastfair._fast.incremental.priced.fair import rule as fair
from fastfair._fast.incremental.priced.kernels.model import (
    CONCURRENT,
    LEVEL,
    PROPORTIONAL,
    Graph,
    Model,
)
from fastfair._fast.incremental.priced.workspace import Workspace
from fastfair._fast.incremental.storage import copy_table, fill_table, plain_table
from fastfair._jit.sources import source_digest

_TASKS = {
    "fair": fair.TASKS,
    "proportional": (PROPORTIONAL,),
    "throughput": (LEVEL,),
    "concurrent": (CONCURRENT,),
}


def applies(eps: float) -> bool:
    return eps >= params.LEAST_EPS


def find_rates(
    old: Model | None, graph: Graph, tables: Tables, objective: str, eps: float, new_links: bool
) -> tuple[Model, Floats | None]:
    """A model of the flows in the tables, and its users' rates, or None if it found none in time.

    The old model is left as it was.
    """
    if old is None or old.rows.shape[1] != len(graph.capacity):
        model = storage.first_model(_TASKS[objective], len(graph.capacity), tables, eps)
    else:
        model = Model._make(map(copy_table, old))
    if new_links:
        model.users["unchecked"] = True
        model.witness[:, np.isinf(graph.capacity)] = 0.0
    model.tasks["spent"] = 0
    work = Workspace(model, graph, tables)
    if objective == "fair":
        rates = fair.fair_rates(work)
    else:
        rates = work.improve(0, (params.ACCEPTED_GAP, params.SOUGHT_GAP), is_answer=True)
    return work.model, rates


def to_plain(model: Model) -> dict[str, Any]:
    plain = {name: plain_table(table) for name, table in model._asdict().items()}
    return plain | {"digest": source_digest(Path(__file__))}


def from_plain(plain: dict[str, Any]) -> Model | None:
    """The model, if this very code wrote it."""
    if plain["digest"] != source_digest(Path(__file__)):
        return None
    sizes = len(plain["buckets"]), plain["flow"].shape[1], len(plain["hops"])
    model = storage.blank(len(plain["flow"]), len(plain["stamps"]), len(plain["members"]), sizes)
    for name, table in model._asdict().items():
        fill_table(table, plain[name])
    return model
