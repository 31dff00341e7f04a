"""The methods that fastfair is measured against.

Each takes a problem, one setting, a time limit and the error to reach. It returns a *trace*: pairs
of seconds and error. The error is a proven gap, or else comes from a ``score`` of the rates, which
is not timed.
"""

import math

from .highs import DEFAULT_ACCURACY, ipm, simplex


def seconds_to(trace, error):
    """When a trace first has at most this error; inf if never."""
    return min((seconds for seconds, reached in trace if reached <= error), default=math.inf)


def highs_simplex(problem, goal, limit):
    """The seconds of one run to a proven gap, or None if the time ran out."""
    return _within(seconds_to(simplex(problem, DEFAULT_ACCURACY, limit, goal), goal), limit)


def highs_ipm(problem, goal, limit):
    """The same for the interior point method."""
    return _within(seconds_to(ipm(problem, DEFAULT_ACCURACY, limit, goal), goal), limit)


def _within(seconds, limit):
    return seconds if seconds <= limit else None
