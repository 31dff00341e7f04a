"""Results in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io.display import counted, lower, printable
from fastfair._io.display import upper as upper
from fastfair._io.export.bottlenecks import beneficiary, best, gains, percent, round_step, spans
from fastfair._io.export.tables import utilisation
from fastfair._problems.base import FAIR, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.findings import FULL
from fastfair._results.result import Result

Line = tuple[str, str]

_SHOWN = 5
# A user with this share of its demand is not called short.
_SERVED = 0.99
_GAINED = {
    "fair": "on average for the groups that set alpha",
    "maxmin": "in the geometric mean, through the users that it stops",
    "proportional": "in the geometric mean",
    "throughput": "in the total",
    "concurrent": "in the common level",
}


def summary(result: Result, unlimited: Result | None = None) -> str:
    """``unlimited`` is the result from which ``result.tunnels`` made this one."""
    problem = result.problem
    share = f"{result.gap:.2%}" if result.gap >= 1e-3 else f"{100 * result.gap:.2g}%"
    gap = f"proven gap {share}" if math.isfinite(result.gap) else "no gap proven"
    lines = [
        ("problem", repr(problem)),
        ("status", f"{result.status}, {gap} (eps {result.eps:g}), {result.seconds:.2f} s"),
    ]
    if result.objective != "fair":
        lines.insert(1, ("objective", result.objective))
    if result.alpha is not None and result.alpha_lower is not None:
        lines.append(("alpha", f"{upper(result.alpha)}  {meaning(problem)}"))
        lines.append(("alpha_lower", f"{lower(result.alpha_lower)}  no allocation does better"))
    if unlimited is not None and unlimited.alpha is not None:
        before = f"alpha {upper(unlimited.alpha)} and a gap of {unlimited.gap:.2%}"
        lines.append(("tunnels", f"without the limits: {unlimited.status}, {before}"))
    lines += _classes(result)
    lines += amounts(problem, result.x)
    if len(result.unreachable):
        lines.append(("unreachable", f"{counted(len(result.unreachable), 'user')}, at 0"))
    return aligned([*lines, *_bottlenecks(result)])


def aligned(lines: Iterable[Line]) -> str:
    return "\n".join(f"{label:<13}{text}" for label, text in lines)


def meaning(problem: Problem) -> str:
    if problem._sense == FAIR:
        return "for every k, the k poorest get at least 1/alpha of the most they could"
    return "for every k, the k busiest carry at most alpha times the least they could"


def amounts(problem: Problem, x: Floats) -> Iterator[Line]:
    """The worst off, the median and the total. A user that has its demand is not badly off."""
    share, demand = x / problem.weight, getattr(problem, "demand", np.full(len(x), np.inf))
    weighted = (problem.weight != 1).any()

    def line(user: int) -> str:
        wants = f" of {demand[user]:.6g}" if demand[user] < np.inf else ""
        level = f", or {share[user]:.6g} per unit of weight" if weighted else ""
        return f"{x[user]:.6g}{wants}  ({_name(problem, user)}){level}"

    short = np.flatnonzero(x < _SERVED * demand)
    if problem._sense != FAIR:
        yield "busiest", line(int(np.argmax(share)))
    elif len(short):
        yield "poorest", line(short[np.argmin(share[short])])
    if problem._sense == FAIR and len(wanting := np.flatnonzero((demand > 0) & (demand < np.inf))):
        user = wanting[np.argmin(x[wanting] / demand[wanting])]
        met = f"{math.floor(1000 * x[user] / demand[user]) / 10:g}% of its demand: {line(user)}"
        yield "least served", met if x[user] < demand[user] else "none: every demand is met"
    level = f", or {np.median(share):.6g} per unit of weight" if weighted else ""
    yield "median", f"{np.median(x):.6g}{level}"
    wanted = float(demand.sum())
    met = f"  ({x.sum() / wanted:.1%} of the demand)" if 0 < wanted < np.inf else ""
    fixed = float(np.sum(getattr(problem, "background", 0.0)))
    yield "total", f"{x.sum():.6g}{met}" + (f"  ({fixed:.6g} of it background)" if fixed else "")


def _classes(result: Result) -> Iterator[Line]:
    """With priorities, what each class gets, and what is proven of it."""
    demand = getattr(result.problem, "demand", np.zeros(0))
    for each in result.classes if len(result.classes) > 1 else ():
        total, wanted = result.x[each.users].sum(), demand[each.users].sum()
        met = f" ({total / wanted:.1%} of the demand)" if 0 < wanted < np.inf else ""
        proof = f"gap {each.gap:.2%}" if each.alpha is None else f"alpha {upper(each.alpha)}"
        starved = f", {len(each.starved):,} starved" if len(each.starved) else ""
        users = counted(len(each.users), "user")
        yield f"priority {each.priority} ", f"{users}{starved}, total {total:.6g}{met}, {proof}"


def _name(problem: Problem, user: int) -> str:
    if not isinstance(problem, Flow):
        return problem._describe(user)
    ends = problem.source[user], problem.target[user]
    return " to ".join(printable(problem.nodes[end]) for end in ends)


def _bottlenecks(result: Result) -> Iterator[Line]:
    problem = result.problem
    if isinstance(problem, Flow):
        links = spans(result)
        load, capacity, gain, used = links.load, links.capacity, links.gain, links.utilisation
        named = best(gain, _SHOWN)
        names, noun = [links.name(problem, span) for span in named], "link"
    elif isinstance(problem, Packing):
        load, capacity, gain = result.loads, problem.b, gains(result)
        named, used = best(gain, _SHOWN), utilisation(load, capacity)
        names, noun = [f"row {row}" for row in named], "row"
    else:
        return
    full = np.count_nonzero(used >= FULL)
    count = f"{full:,} of {counted(len(load), noun)} full" if full else f"no {noun} is full"
    yield "bottlenecks", count
    if not names:
        return
    step = round_step(capacity[named])
    what = f"the gain{beneficiary(result)} from {step:g} more capacity"
    yield "upgrades", f"{what}, {_GAINED[result.objective]}:"
    shares = [percent(step * gain[index]) for index in named]
    for name, share, index in zip(names, shares, named, strict=True):
        use = f"{load[index]:.6g} of {capacity[index]:.6g}"
        yield "", f"{share:<{max(map(len, shares))}}  {name:<{max(map(len, names))}}  {use}"
