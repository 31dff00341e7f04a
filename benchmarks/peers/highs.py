"""The exact method's programs on HiGHS, at loose tolerances and stopped at the first proof."""

import contextlib

from fastfair._control.control import Control
from fastfair._exact.lp import Highs
from fastfair._exact.method import solve_with

# For a caller that tries no others. It is ample for a proof of 1%.
DEFAULT_ACCURACY = 1e-4
_TOLERANCES = ("primal_feasibility", "dual_feasibility", "ipm_optimality")


class _Proven(Exception):
    """Ends a solve at its proof: a peer is not charged for making the answer efficient."""


def simplex(problem, accuracy, limit, goal):
    """The dual simplex method, warm-started, on flows that are aggregated by source."""
    return _on_arcs(problem, "simplex", accuracy, limit, goal)


def ipm(problem, accuracy, limit, goal):
    """The interior point method on the same programs, without crossover."""
    return _on_arcs(problem, "ipm", accuracy, limit, goal)


def loose_highs(control, solver, accuracy, dense, **options):
    lp = Highs(control, solver, 1.0, dense)
    lp._options |= {f"{name}_tolerance": accuracy for name in _TOLERANCES} | options
    lp._set(lp._options)
    return lp


def proof_trace(solve, limit, goal):
    """The gaps that ``solve(control)`` proves, up to the first that meets the goal."""

    def watch(state):
        if state.gap <= goal:
            raise _Proven

    control = Control(limit, callback=watch)
    with contextlib.suppress(_Proven):
        gap = solve(control).gap
        return [*((s.seconds, s.gap) for s in control.history), (control.seconds, gap)]
    return [(state.seconds, state.gap) for state in control.history]


def _on_arcs(problem, solver, accuracy, limit, goal):
    def solve(control):
        return solve_with(
            problem, lambda dense: loose_highs(control, solver, accuracy, dense), control, goal
        )

    return proof_trace(solve, limit, goal)
