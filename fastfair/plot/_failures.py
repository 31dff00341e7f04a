"""The worst failures, as bars."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastfair._api.answers.failures import Failures, name_of
from fastfair.plot._curves import COLOURS, show_unit

_SHOWN = 15


def draw_failures(figure: Any, report: Failures) -> None:
    worst = report.worst_first[:_SHOWN]
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    place, (gained, lost) = np.arange(len(worst)), np.zeros((2, len(worst)))
    for number, (priority, loss) in enumerate(report.lost_by_class.items()):
        own, colour = loss[worst], COLOURS[number % len(COLOURS)]
        begin = np.where(own < 0, gained, lost)
        left.barh(place, own, left=begin, color=colour, label=f"priority {priority}")
        gained, lost = gained + np.minimum(own, 0), lost + np.maximum(own, 0)
    if 1 < len(report.lost_by_class) <= len(COLOURS):
        left.legend(frameon=False, loc="lower right")
    names = [name_of(report.scenarios[k], 20) for k in worst]
    left.set_yticks(place, names, parse_math=False, usetex=False)
    left.set(xlabel="lost rate", xlim=(gained.min(initial=0), 1.05 * lost.max(initial=0) or 1))
    left.invert_yaxis()
    left.locator_params("x", nbins=5)
    show_unit(left.xaxis, report.intact.problem)
    how = "rerouted" if report.reroute else "on the installed splits"
    left.set_title(f"The worst {len(worst)} of {len(report.lost):,} failures, {how}", loc="left")
    right.barh(place, 100 * report.utilisation[worst], color="#7f8c99")
    right.axvline(100, color="black", lw=1)
    right.set_xlabel("utilisation of the fullest link")
    right.xaxis.set_major_formatter("{x:.0f}%")
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
