"""Where to put labels, so that they hide little."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._core.ragged import ranks

_ANGLES = np.pi / 2 + np.arange(16) * (np.pi / 8)  # above comes first, and wins a tie
_DIRECTIONS = np.column_stack((np.cos(_ANGLES), np.sin(_ANGLES)))
_LINK_COST, _NODE_COST, _LABEL_COST = 1, 30, 100


class Labels:
    """Places boxes one at a time. All lengths are in typographic points."""

    def __init__(self, nodes: Floats, segments: Floats) -> None:
        start, course = segments[:, 0], segments[:, 1] - segments[:, 0]
        steps = np.clip(np.linalg.norm(course, axis=1) // 4, 1, 100).astype(np.int64)
        link = np.repeat(np.arange(len(steps)), steps)
        along = (ranks(steps) + 0.5) / steps[link]
        self._centres = np.concatenate((nodes, start[link] + along[:, None] * course[link]))
        self._halves = np.full(self._centres.shape, 1.5)
        self._costs = np.repeat([_NODE_COST, _LINK_COST], [len(nodes), len(link)])

    def place(self, anchor: Floats, width: float, height: float, gaps: Sequence[float]) -> Floats:
        """The offset from ``anchor`` to the centre of a new box, one of the ``gaps`` away."""
        half = np.array([width, height]) / 2
        offsets: Floats = np.concatenate([_DIRECTIONS * (half + gap) for gap in gaps])
        distance = np.abs((anchor + offsets)[:, None] - self._centres)
        best: Floats = offsets[np.argmin((distance < half + self._halves).all(2) @ self._costs)]
        self._centres = np.vstack((self._centres, anchor + best))
        self._halves = np.vstack((self._halves, half))
        self._costs = np.append(self._costs, _LABEL_COST)
        return best
