"""What the driver asks of an engine. Engines differ only in how they price and move."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

from fastfair._bounds.curves import Costs
from fastfair._bounds.outcome import Translator
from fastfair._core.arrays import Flag, Floats
from fastfair._results.curve import Curve


@dataclass(frozen=True, eq=False)
class Report:
    """What one run of a task proved. It shares no memory that the task will change.

    ``held`` is a feasible allocation and ``priced`` is prices, both in the engine's own form.
    ``bound`` is None if a stop came before the prices were complete. ``costs`` comes from the final
    task alone. ``position`` is the t at which a level's prices are meant to be tight. ``reached``
    says that the run ended on its tolerance, so that only a tighter one would make it go on.
    """

    attained: Curve
    held: Any
    bound: Curve | None
    priced: Any
    costs: Costs | None
    position: float
    rounds: int
    reached: bool = True
    theta: Floats | None = None


class Task(Protocol):
    """A search that can be resumed. Tasks share nothing writable, so they run side by side."""

    @property
    def round_work(self) -> float:
        """The cost of one round in units of about a nanosecond: counted, never timed."""

    def run(self, tolerance: float, work: float, stop: Flag) -> Report:
        """Improve until the task's own gap is within the tolerance or the work is spent.

        A task that was carried over from another problem may get negative work: only report.
        """


class FinalTask(Task, Protocol):
    """The search for the allocation itself."""

    def aim(self, target: Curve) -> None:
        """From now on, seek the allocation that is within the least factor of this curve."""


class Engine(Translator, Protocol):
    """One problem, prepared for solving. It leaves out users that can only get 0."""

    sense: int
    total_weight: float
    known: Curve | None

    def end(self, last: bool) -> Task:
        """The task for the shortest prefix (suffix), or for the last, which is the total."""

    def level(self, height: float, before: Task, after: Task) -> Task:
        """The task that finds where the best sums have slope ``height``, between two others."""

    def final(self, levels: list[Task]) -> FinalTask:
        """The final task, started from the levels, which are in order of t."""

    def polish(self, held: Any) -> Any:
        """A feasible allocation that is no worse on any prefix (suffix), and fit to deploy."""
