"""The common share that a budget pays for."""

import math

import numpy as np

from fastfair._core.arrays import Floats


def fair_share(most: Floats, width: Floats, volume: float) -> float:
    """The largest λ with ``sum(width * minimum(most, λ)) <= volume``."""
    endless = most == np.inf
    open_width, reached = float(width.sum(where=endless)), -math.inf
    limited = np.flatnonzero(~endless)
    if len(limited):
        limited = limited[np.argsort(most[limited])]
        most, width = most[limited], width[limited]
        below = np.concatenate(([0.0], np.cumsum(width * most)))
        above = np.append(np.cumsum(width[::-1])[::-1], 0.0) + open_width
        overflows = np.append(below[1:] + most * above[1:] > volume, True)
        first = int(np.argmax(overflows))
        volume, open_width = volume - float(below[first]), float(above[first])
        # Where the first users take all but a rounding error, what is left says nothing.
        reached = float(most[first - 1]) if first else -math.inf
    return max(volume / open_width, reached) if open_width else math.inf
