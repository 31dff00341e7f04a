"""Results in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io.export.bottlenecks import FULL, price_shares, spans, worst
from fastfair._io.export.tables import utilisation
from fastfair._io.text.display import lower, printable
from fastfair._io.text.display import upper as upper
from fastfair._io.text.records import counted
from fastfair._problems.base import FAIR, Problem
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._results.result import Result

Line = tuple[str, str]

_SHOWN = 5


def summary(result: Result) -> str:
    problem = result.problem
    percent = f"{result.gap:.2%}" if result.gap >= 1e-3 else f"{100 * result.gap:.2g}%"
    gap = f"proven gap {percent}" if math.isfinite(result.gap) else "no gap proven"
    lines = [
        ("problem", repr(problem)),
        ("status", f"{result.status}, {gap} (eps {result.eps:g}), {result.seconds:.2f} s"),
    ]
    if result.objective != "fair":
        lines.insert(1, ("objective", result.objective))
    if result.alpha is not None and result.alpha_lower is not None:
        lines.append(("alpha", f"{upper(result.alpha)}  {meaning(problem)}"))
        lines.append(("alpha_lower", f"{lower(result.alpha_lower)}  no allocation does better"))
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
    """The worst off, the median and the total."""
    fair = problem._sense == FAIR
    label, pick = ("poorest", np.argmin) if fair else ("busiest", np.argmax)
    share = x / problem.weight
    worst = int(pick(share))
    if isinstance(problem, Flow):
        ends = (printable(problem.nodes[end[worst]]) for end in (problem.source, problem.target))
        who = " to ".join(ends)
    else:
        who = problem._describe(worst)
    if (problem.weight == 1).all():
        yield label, f"{x[worst]:.6g}  ({who})"
        yield "median", f"{np.median(x):.6g}"
    else:
        yield label, f"{x[worst]:.6g}  ({who}), or {share[worst]:.6g} per unit of weight"
        yield "median", f"{np.median(x):.6g}, or {np.median(share):.6g} per unit of weight"
    wanted = float(np.sum(getattr(problem, "demand", np.inf)))
    met = f"  ({x.sum() / wanted:.1%} of the demand)" if 0 < wanted < np.inf else ""
    yield "total", f"{x.sum():.6g}{met}"


def _bottlenecks(result: Result) -> Iterator[Line]:
    problem = result.problem
    if isinstance(problem, Flow):
        links = spans(result)
        load, capacity, share = links.load, links.capacity, links.share
    elif isinstance(problem, Packing):
        load, capacity, share = result.loads, problem.b, price_shares(result.prices, problem.b)
    else:
        return
    used = utilisation(load, capacity)
    named = worst(used, share, _SHOWN)
    if isinstance(problem, Flow):
        names, noun = [links.name(problem, span) for span in named], "link"
    else:
        names, noun = [f"row {row}" for row in named], "row"
    if not names:
        yield "bottlenecks", f"no {noun} is full"
        return
    priced = share.any()
    order = "; those with the largest share of the price:" if priced else ":"
    yield "bottlenecks", f"{(used >= FULL).sum():,} of {counted(len(load), noun)} full{order}"
    for name, index in zip(names, named, strict=True):
        price = f"{share[index]:6.1%}  " if priced else ""
        use = f"{load[index]:.5g} of {capacity[index]:.5g}"
        yield "", f"{price}{name:<{max(map(len, names))}}  {use}"
