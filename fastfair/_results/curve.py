"""A piecewise-linear curve through the origin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats


class Curve(NamedTuple):
    """Corners of a piecewise-linear curve, from (0, 0)."""

    t: Floats
    v: Floats

    def at(self, t: Floats | float) -> Floats:
        """The values at ``t``; inf past the last corner, where nothing is known."""
        return np.asarray(np.interp(t, self.t, self.v, right=np.inf))

    @property
    def slopes(self) -> Floats:
        return (self.v[1:] - self.v[:-1]) / (self.t[1:] - self.t[:-1])
