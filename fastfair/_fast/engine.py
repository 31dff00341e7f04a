"""What the driver asks of an engine. Engines differ only in how they price and move.

Each has forms of its own for a feasible allocation, `Primal`, and for prices, `Dual`. The driver
only stores them and hands them back.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from fastfair._bounds.curves import Costs
from fastfair._bounds.outcome import Translator
from fastfair._bounds.tracker import BoundTracker
from fastfair._control.control import Control
from fastfair._core.arrays import Flag, Floats
from fastfair._results.curve import Curve
from fastfair._results.witnesses import Prices

Primal = TypeVar("Primal")
Dual = TypeVar("Dual")
Primal_co = TypeVar("Primal_co", covariant=True)
Dual_co = TypeVar("Dual_co", covariant=True)


@dataclass(frozen=True, eq=False)
class Report(Generic[Primal_co, Dual_co]):
    """What one run of a task proved. It shares no memory that the task will change.

    ``dual`` is None if a stop came before the prices were complete. ``bound`` comes from a level,
    with the ``theta`` of each corner, and ``costs`` from the final task. ``position`` is the t at
    which a level's prices are meant to be tight. ``reached`` says that the run ended on its
    tolerance, so that only a tighter one would make it go on.
    """

    attained: Curve
    primal: Primal_co
    bound: Curve | None
    dual: Dual_co | None
    costs: Costs | None
    position: float
    rounds: int
    reached: bool = True
    theta: Floats | None = None


class Task(Protocol[Primal_co, Dual_co]):
    """A resumable optimisation. Tasks share nothing writable, so they run side by side."""

    @property
    def round_work(self) -> float:
        """The cost of one round in units of about a nanosecond: counted, never timed."""

    @property
    def is_split(self) -> bool:
        """Whether its rounds can use a second thread."""

    def run(self, tolerance: float, work: float, stop: Flag) -> Report[Primal_co, Dual_co]:
        """Improve until the task's own gap is within the tolerance or the work is spent."""

    def assess(self) -> Report[Primal_co, Dual_co]:
        """What the task proves as it stands, as when it comes from another problem."""


class FinalTask(Task[Primal_co, Dual_co], Protocol):
    """The task that seeks the allocation itself."""

    def aim(self, target: Curve) -> None:
        """From now on, seek the allocation that is within the least factor of this curve."""


@dataclass(frozen=True)
class Answer(Generic[Primal_co]):
    """An allocation for an objective other than "fair", with the prices that prove its gap."""

    primal: Primal_co
    proof: tuple[Prices, ...]
    gap: float


@dataclass(frozen=True)
class Optimised(Generic[Primal_co]):
    """How the work on an objective ended. ``finish`` is apart, so that Ctrl-C need not wait."""

    status: str
    finish: Callable[[], Answer[Primal_co]]


class FairProof(Protocol[Primal, Dual]):
    """What an engine may ask of the driver."""

    tracker: BoundTracker[Primal, Dual]
    control: Control

    def prove_least_alpha(self, eps: float) -> str:
        """Go on until α* is proven to within 1 + eps, and return the status."""

    def examine(self, given: Curve, eps: float) -> None:
        """Strengthen the proof where that may bring an attained curve within eps of α*."""


class Engine(Translator[Primal, Dual], Protocol):
    """One problem, prepared for solving. It leaves out users that can only get 0.

    ``known`` is a bound on the best sums that needs no witness.
    """

    sense: int
    total_weight: float
    known: Curve | None

    def end(self, last: bool) -> Task[Primal, Dual]:
        """The level of the shortest prefix (suffix), or of the last, which is the total."""

    def level(
        self, height: float, before: Task[Primal, Dual], after: Task[Primal, Dual]
    ) -> Task[Primal, Dual]:
        """The task that finds where the best sums have slope ``height``, between two others."""

    def final(self, levels: list[Task[Primal, Dual]]) -> FinalTask[Primal, Dual]:
        """The final task, started from the levels, which are in order of t."""

    def select_fair(self, driver: FairProof[Primal, Dual]) -> tuple[str, Callable[[], Primal]]:
        """Have α* proven. Return the status, and a function that gives the allocation to deploy."""

    def optimise(self, objective: str, control: Control) -> Optimised[Primal]:
        """Work on an objective other than "fair", or on any if there is nothing to share."""
