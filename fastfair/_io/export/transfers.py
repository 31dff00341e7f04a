"""A simulation's transfers as a table."""

from __future__ import annotations

from typing import Any

from fastfair._core.extras import require
from fastfair._io.export.tables import write_csv
from fastfair._io.files import FilePath
from fastfair._results.simulation import Simulation

_NUMBERS = ("start", "size", "finish", "duration", "slowdown")


def to_csv(run: Simulation, path: FilePath) -> None:
    columns = _columns(run)
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def to_frame(run: Simulation) -> Any:
    return require("pandas", extra="pandas", purpose="a data frame").DataFrame(_columns(run))


def _columns(run: Simulation) -> dict[str, Any]:
    return {
        "transfer": run.labels or range(len(run.start)),
        "source": [run.nodes[node] for node in run.source.tolist()],
        "target": [run.nodes[node] for node in run.target.tolist()],
        **{name: getattr(run, name) for name in _NUMBERS},
    }
