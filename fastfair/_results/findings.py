"""What `Result.explain` and `Result.upgrades` return."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastfair._core.stored import Stored

# The utilisation from which a link or row counts as full. Below it, its price is shown as 0.
FULL = 0.99


@dataclass(frozen=True, repr=False)
class Explanation(Stored):
    """Why a user gets no more. It prints as ``text``.

    ``links`` are the full links, as pairs of nodes, or the rows that hold it back, the most telling
    first. ``competitors`` are the other users on those, by falling load, named as in ``rates``.
    """

    links: list[Any]
    competitors: list[Hashable]
    text: str

    def __repr__(self) -> str:
        return self.text


class Upgrade(NamedTuple):
    """A link, as a pair of nodes, or a row; and the objective's relative gain per added unit."""

    link: Any
    gain: float


Upgrade.__module__ = "fastfair"  # So that it pickles under its public name.
