"""The checked settings of a solve, and the engine that they call for."""

from __future__ import annotations

from dataclasses import dataclass

from fastfair._control.control import Control
from fastfair._control.progress import GapBar
from fastfair._core import checks
from fastfair._fast.engine import Engine
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.covering import Covering
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair.errors import InputError

OBJECTIVES = ("fair", "maxmin", "proportional", "throughput", "concurrent")
LEAST_EPS = 1e-6


@dataclass
class Options:
    """See `fastfair.solve`."""

    eps: float = 0.01
    objective: str = "fair"
    time_limit: float | None = None
    threads: int | None = None
    seed: int = 0
    progress: bool = False
    alpha: bool = False

    def __post_init__(self) -> None:
        self.eps = checks.amount(self.eps, "eps", positive=True)
        if not LEAST_EPS <= self.eps < 1:
            raise InputError(
                f"eps is {self.eps:g}; it must be at least {LEAST_EPS:g} and below 1 (0.01 is 1%)"
            )
        checks.choice(self.objective, "objective", OBJECTIVES)
        if self.time_limit is not None:
            self.time_limit = checks.amount(self.time_limit, "time_limit", infinite=True)
        if self.threads is not None:
            self.threads = checks.whole_number(self.threads, "threads", least=1)
        self.seed = checks.whole_number(self.seed, "seed")

    def control(self) -> Control:
        return Control(self.time_limit, self.threads, GapBar(self.eps) if self.progress else None)


def check_problem(problem: object, objective: str) -> None:
    """Refuse what is not a problem, and an objective that makes no sense for it."""
    if not isinstance(problem, Problem):
        raise InputError(
            "expected a problem, such as ff.Flow(graph) or ff.Packing(A, b); "
            f"got {type(problem).__name__}"
        )
    if objective != "fair" and not isinstance(problem, Flow | Packing):
        raise InputError(
            f"the objective {objective!r} shares out rates, so it is for a Flow or a Packing; "
            f"for this {type(problem).__name__} use 'fair', which also balances load"
        )


def engine_for(problem: Problem, options: Options) -> Engine:
    """The fast engine for a problem. Each is imported on use, to keep start-up short."""
    if isinstance(problem, Flow | Packing):
        from fastfair._fast.flow.engine import SharingEngine

        return SharingEngine(problem, options.seed, options.eps)
    if isinstance(problem, Covering | Assignment):
        from fastfair._fast.balance.engine import BalanceEngine

        return BalanceEngine(problem, options.seed, options.eps)
    raise InputError(
        "the fast method takes a Flow, Packing, Covering or Assignment, "
        f"not {type(problem).__name__}; "
        "solve this with ff.solve(problem, method='exact')"
    )
