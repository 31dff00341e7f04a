"""What `fastfair.simulate` returns."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._core.extras import require
from fastfair._core.stored import State, Stored
from fastfair._io.export.tables import write_csv

_NUMBERS = ("start", "size", "finish", "duration", "slowdown")


@dataclass(eq=False, repr=False, kw_only=True)
class Simulation(Stored):
    """The transfers of a trace, in input order, and when each ended.

    ``start`` is when a transfer started, after those that it waited for. ``finish`` is inf if it
    never ends, and NaN if Ctrl-C came first. ``rate_alone`` and ``latency`` are what it would have
    with the whole network to itself. ``source`` and ``target`` hold positions in ``nodes``. The
    rates were found ``events`` times, in ``seconds`` of real time. ``labels`` are the transfers'
    names in a pandas argument.
    """

    nodes: tuple[Hashable, ...]
    source: Ints
    target: Ints
    start: Floats
    size: Floats
    finish: Floats
    rate_alone: Floats
    objective: str
    latency: Floats | float = 0.0
    events: int = 0
    seconds: float = 0.0
    labels: tuple[Hashable, ...] | None = None
    _duration: Floats | None = field(default=None, init=False)  # near Unix times, finish is coarse

    @property
    def duration(self) -> Floats:
        """From start to finish: the flow completion time."""
        return self.finish - self.start if self._duration is None else self._duration.copy()

    @property
    def slowdown(self) -> Floats:
        """The duration, over what it would be alone. It is 1 for a transfer of size 0."""
        duration = self.duration
        with np.errstate(divide="ignore", invalid="ignore"):
            slowdown = duration / (self.size / self.rate_alone + self.latency)
        return np.where(np.isfinite(duration), np.where(self.size > 0, slowdown, 1.0), duration)

    def summary(self) -> dict[str, Any]:
        """Counts, and the mean and percentiles of the transfers that ended, as plain values."""
        ended = np.isfinite(self.finish)

        def spread(values: Floats) -> dict[str, float] | None:
            if not len(values):
                return None
            median, tail, worst = np.percentile(values, (50, 99, 100)).tolist()
            return {"mean": float(values.mean()), "median": median, "p99": tail, "max": worst}

        return {
            "objective": self.objective,
            "transfers": len(ended),
            "ended": int(ended.sum()),
            "last_finish": float(self.finish[ended].max()) if ended.any() else None,
            "duration": spread(self.duration[ended]),
            "slowdown": spread(self.slowdown[ended]),
            "events": self.events,
            "seconds": self.seconds,
        }

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a row for each transfer, with its finish, duration and slowdown."""
        columns = _columns(self)
        write_csv(path, list(columns), zip(*columns.values(), strict=True))

    def to_frame(self) -> Any:
        """The table of `to_csv`, as a pandas data frame."""
        return require("pandas", extra="pandas", purpose="a data frame").DataFrame(_columns(self))

    def _private_state(self) -> State:
        return {"duration": self._duration}

    def _restore(self, private: State) -> None:
        self._duration = private.get("duration")

    def __repr__(self) -> str:
        facts = self.summary()
        text = f"{self.objective}, {facts['ended']} of {facts['transfers']} transfers ended"
        if facts["ended"]:
            text += f" by {facts['last_finish']:.6g}, mean slowdown {facts['slowdown']['mean']:.3g}"
        return f"Simulation({text})"


def _columns(run: Simulation) -> dict[str, Any]:
    return {
        "transfer": run.labels or range(len(run.start)),
        "source": [run.nodes[node] for node in run.source.tolist()],
        "target": [run.nodes[node] for node in run.target.tolist()],
        **{name: getattr(run, name) for name in _NUMBERS},
    }
