"""Results in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fastfair._api.answers.failures import Failures, name_of
from fastfair._api.answers.result import Result
from fastfair._core.arrays import Floats
from fastfair._io.display import counted, lower, printable
from fastfair._io.display import upper as upper
from fastfair._io.export.bottlenecks import beneficiary, best, gains, percent, round_step, spans
from fastfair._io.export.tables import utilisation
from fastfair._problems.base import FAIR, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.findings import FULL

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
    return aligned([*facts(result, unlimited), *_upgrades(result)])


def facts(result: Result, unlimited: Result | None = None) -> list[Line]:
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
    if isinstance(problem, Flow | Packing):
        used = (
            spans(result).utilisation
            if isinstance(problem, Flow)
            else utilisation(result.loads, problem.b)
        )
        noun, full = "link" if isinstance(problem, Flow) else "row", np.count_nonzero(used >= FULL)
        room = f"no {noun} is full, and the fullest is at {result.utilisation:.1%}"
        lines.append(
            ("bottlenecks", f"{full:,} of {counted(len(used), noun)} full" if full else room)
        )
    return lines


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
        wants = f" of {problem._amount(demand[user])}" if demand[user] < np.inf else ""
        level = f", or {problem._amount(share[user])} per unit of weight" if weighted else ""
        return f"{problem._amount(x[user])}{wants}  ({user_name(problem, user)}){level}"

    short = np.flatnonzero(x < _SERVED * demand)
    if problem._sense != FAIR:
        yield "busiest", line(int(np.argmax(share)))
    elif len(short):
        yield "poorest", line(short[np.argmin(share[short])])
    if problem._sense == FAIR and len(wanting := np.flatnonzero((demand > 0) & (demand < np.inf))):
        user = wanting[np.argmin(x[wanting] / demand[wanting])]
        met = f"{math.floor(1000 * x[user] / demand[user]) / 10:g}% of its demand: {line(user)}"
        yield "least served", met if x[user] < demand[user] else "none: every demand is met"
    level = f", or {problem._amount(np.median(share))} per unit of weight" if weighted else ""
    yield "median", f"{problem._amount(np.median(x))}{level}"
    wanted = float(demand.sum())
    met = f"  ({x.sum() / wanted:.1%} of the demand)" if 0 < wanted < np.inf else ""
    fixed = float(np.sum(getattr(problem, "background", 0.0)))
    yield (
        "total",
        f"{problem._amount(x.sum())}{met}"
        + (f"  ({problem._amount(fixed)} of it background)" if fixed else ""),
    )


def _classes(result: Result) -> Iterator[Line]:
    """With priorities, what each class gets, and what is proven of it."""
    demand = getattr(result.problem, "demand", np.zeros(0))
    for each in result.classes if len(result.classes) > 1 else ():
        total, wanted = result.x[each.users].sum(), demand[each.users].sum()
        met = f" ({total / wanted:.1%} of the demand)" if 0 < wanted < np.inf else ""
        proof = f"gap {each.gap:.2%}" if each.alpha is None else f"alpha {upper(each.alpha)}"
        starved = f", {len(each.starved):,} starved" if len(each.starved) else ""
        users = counted(len(each.users), "user")
        yield (
            f"priority {each.priority} ",
            f"{users}{starved}, total {result.problem._amount(total)}{met}, {proof}",
        )


def user_name(problem: Problem, user: int) -> str:
    if not isinstance(problem, Flow):
        return problem._describe(user)
    ends = problem.source[user], problem.target[user]
    return " to ".join(printable(problem.nodes[end]) for end in ends)


def upgrade_table(result: Result, count: int) -> tuple[str, list[tuple[str, str, str]]]:
    """What the gains mean; and for the best few, the gain, the link or row, and its use."""
    problem = result.problem
    if isinstance(problem, Flow):
        links = spans(result)
        load, capacity, gain = links.load, links.capacity, links.gain
        names = [links.name(problem, span) for span in best(gain, count)]
    elif isinstance(problem, Packing):
        load, capacity, gain = result.loads, problem.b, gains(result)
        names = [f"row {row}" for row in best(gain, count)]
    if not (isinstance(problem, Flow | Packing) and names):
        return "", []
    step = round_step(capacity[named := best(gain, count)])
    what = f"the gain{beneficiary(result)} from {problem._amount(step)} more capacity"
    return f"{what}, {_GAINED[result.objective]}", [
        (
            percent(step * gain[k]),
            name,
            f"{problem._amount(load[k])} of {problem._amount(capacity[k])}",
        )
        for name, k in zip(names, named, strict=True)
    ]


def _upgrades(result: Result) -> Iterator[Line]:
    meaning, rows = upgrade_table(result, _SHOWN)
    yield from [("upgrades", f"{meaning}:"), *_in_columns(rows)] if rows else ()


def _in_columns(rows: Sequence[Sequence[str]]) -> Iterator[Line]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "", "  ".join(map(str.ljust, row, widths)).rstrip()


def failure_facts(report: Failures) -> list[Line]:
    how = "rerouted" if report.reroute else "on the installed splits"
    harms: dict[str, Any] = {
        "lose traffic": report.lost > 0,
        "overload a link": report.utilisation > 1,
        "cut users off": list(map(len, report.cut_off)),
        "break a minimum": list(map(len, report.below_minimum)),
    }
    counts = [f"{np.count_nonzero(each):,} {harm}" for harm, each in harms.items() if np.any(each)]
    return [
        ("failures", f"{counted(len(report.scenarios), 'scenario')}, {how}"),
        ("harm", ", ".join(counts) or "none loses traffic"),
        ("utilisation", f"up to {report.utilisation.max(initial=0.0):.1%}"),
    ]


def failure_table(report: Failures, count: int) -> list[list[str]]:
    """Headings, and a row for each of the worst few."""
    problem, total = report.intact.problem, report.intact.x.sum() or 1.0
    classes = report.lost_by_class if 1 < len(report.lost_by_class) <= _SHOWN else {}
    headings = ["failed", "lost", "share", *(f"priority {priority}" for priority in classes)]
    return [[*headings, "utilisation", "cut off", "below minimum"]] + [
        [
            name_of(report.scenarios[k]),
            problem._amount(report.lost[k], 4),
            f"{report.lost[k] / total:.2%}",
            *(problem._amount(lost[k], 4) for lost in classes.values()),
            f"{report.utilisation[k]:.1%}",
            f"{len(report.cut_off[k]):,}",
            f"{len(report.below_minimum[k]):,}",
        ]
        for k in report.worst_first[:count]
    ]


def failure_summary(report: Failures) -> str:
    (_, headings), *rows = _in_columns(failure_table(report, 2 * _SHOWN))
    return aligned([*failure_facts(report), ("worst", headings), *rows])
