"""How long a simulation's transfers took."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._api.answers.simulation import Simulation
from fastfair.errors import InputError
from fastfair.plot._curves import COLOURS

_POINTS = 1000
_MOST_GROUPS, _FEWEST_IN_GROUP = 20, 50


def draw_completions(figure: Any, run: Simulation) -> None:
    from matplotlib import ticker

    left, right = figure.subplots(1, 2)
    ended = np.isfinite(run.finish)
    shown = ended & (run.duration > 0)  # A logarithmic axis has no 0.
    if not shown.any():
        raise InputError("there is nothing to draw: no transfer that took any time has ended")
    duration, size, slowdown = run.duration[shown], run.size[shown], run.slowdown[shown]
    ranks = np.unique(np.linspace(0, len(size) - 1, _POINTS).astype(np.int64))
    share = (ranks + 1 + np.count_nonzero(ended & ~shown)) / len(ended)
    for times, label, style in (
        (duration, "simulated", {"color": COLOURS[0]}),
        (duration / slowdown, "if each were alone", {"color": "#555555", "ls": "--", "lw": 1}),
    ):
        left.step(np.sort(times)[ranks], share, where="post", label=label, **style)
    left.set(xlabel="completion time", ylabel="share of transfers", xscale="log", ylim=(0, 1.02))
    left.set_title(
        f"{run.objective}: {ended.sum():,} of {len(ended):,} transfers ended", loc="left"
    )
    left.legend(frameon=False, loc="upper left")

    # Groups of about equal number, but equal sizes stay together.
    count = int(np.clip(len(size) // _FEWEST_IN_GROUP, 1, _MOST_GROUPS))
    group = np.searchsorted(np.quantile(size, np.arange(1, count) / count), size)
    members = [group == each for each in np.unique(group)]
    middle = [np.median(size[chosen]) for chosen in members]
    for percent, label, colour in ((99, "99th percentile", COLOURS[3]), (50, "median", COLOURS[0])):
        values = [np.percentile(slowdown[chosen], percent) for chosen in members]
        right.plot(middle, values, marker=".", color=colour, label=label)
    right.set(xlabel="size", ylabel="slowdown", xscale="log", yscale="log")
    right.set_ylim(0.95, max(2.0, right.get_ylim()[1]))
    right.yaxis.set_major_formatter(ticker.LogFormatter())
    right.yaxis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(2, 0.5)))
    right.set_title("Slowdown by size", loc="left")
    right.legend(frameon=False)
