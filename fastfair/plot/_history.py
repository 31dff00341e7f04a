"""A solve's bounds, closing over time."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._api.answers.result import Result
from fastfair.plot._curves import COLOURS

# The axis of α spans at most this many times the last α − 1, since early bounds can be vast.
_HEADROOM = 4


def draw_history(figure: Any, result: Result) -> None:
    seconds, gap, alpha, lower = (
        np.array([getattr(state, name) for state in result.history], float)
        for name in ("seconds", "gap", "alpha", "alpha_lower")
    )
    steps = {"drawstyle": "steps-post", "marker": ".", "ms": 4}
    if result.objective == "fair" and result.alpha is not None:
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
        highest = 1 + _HEADROOM * max(result.alpha - 1, result.eps)
        # An infinite bound is drawn off the top of the picture.
        alpha = np.minimum(alpha, 2 * highest)
        top.fill_between(seconds, lower, alpha, step="post", color=COLOURS[0], alpha=0.12, lw=0)
        top.plot(seconds, alpha, color=COLOURS[0], label="α of the best allocation so far", **steps)
        top.plot(seconds, lower, color=COLOURS[1], label="no allocation has a smaller α", **steps)
        top.set(ylabel="α", ylim=(1 - (highest - 1) / 50, highest if highest < np.inf else None))
        top.legend(frameon=False, loc="upper right")
    else:
        top = bottom = figure.subplots()
    top.set_title(f"{result.objective}: {result.status} at a gap of {result.gap:.2%}", loc="left")
    shown = np.where(gap > 0, gap, result.eps / 10)  # A logarithmic axis has no 0.
    bottom.plot(seconds, shown, color=COLOURS[2], label="proven gap", **steps)
    bottom.axhline(result.eps, color="#555555", ls="--", lw=1, label="eps")
    bottom.set(xlabel="seconds", ylabel="gap", yscale="log", xlim=(0, None))
    bottom.legend(frameon=False, loc="upper right")
