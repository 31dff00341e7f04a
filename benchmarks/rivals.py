"""fastfair beside its peers. `contests` has the rules.

    python -m benchmarks.rivals [--picture FILE] [--patience FACTOR] [OBJECTIVE ...]

prints every comparison as Markdown, and draws quality against time, in under five minutes. In asv,
a minus sign marks a peer that reached its time limit: -300 means "more than 300 times faster".
"""

import argparse
import itertools
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import fastfair as ff

from . import facilities, scheduling, shapes
from .common import QUICK
from .contests import (
    ERRORS,
    OURS,
    OURS_STOPPED,
    Entrant,
    our_entrant,
    race,
    shortfall,
    speedup,
    unfairness,
)
from .peers import column_generation, garg_konemann, highs, pdlp, pdmcf, soroush
from .workloads import instances

_PDMCF_SETTINGS = tuple(itertools.product((20, 100, 10, 50), sorted({1, os.cpu_count()})))
PEERS = {
    "HiGHS simplex": Entrant(highs.simplex, "tolerance", (1e-4, 1e-7, 1e-3)),
    "HiGHS interior point": Entrant(highs.ipm, "tolerance", (1e-4, 1e-3, 1e-6)),
    "HiGHS over paths": Entrant(column_generation.column_generation, "simplex", ("primal", "dual")),
    "PDLP": Entrant(pdlp.pdlp, "accuracy", (1e-3, 1e-4, 3e-3), own_process=True),
    "Garg–Könemann by source": Entrant(garg_konemann.by_source, "step", (0.3, 0.1, 0.5, 0.2, 0.03)),
    "Garg–Könemann, textbook": Entrant(garg_konemann.textbook, "step", (0.3, 0.1, 0.03)),
    "Soroush's water-filler": Entrant(soroush.adaptive_water_filler, "bias", (0.5, 0.9, 0.2, 0.05)),
    "pdmcf": Entrant(pdmcf.pdmcf, "period and threads", _PDMCF_SETTINGS),
}
_LINEAR, _WEIGHTS = tuple(PEERS)[:4], tuple(PEERS)[4:6]
_ON_MATRICES = tuple(name for name in _LINEAR if name != "HiGHS over paths")
# Where the error is measured, a loose eps may do.
_LOOSE_EPS = (0.05, 0.9, 0.5, 0.2, 0.01, 0.003)
# The seconds for one of fastfair's own runs, for all of them on one problem, and for a reference.
OUR_LIMIT, OUR_BUDGET, REFERENCE_SECONDS = 4, 12, 15
REFERENCE_EPS = (1e-3, 1e-4)
_OUR_COLOURS = {OURS: "black", OURS_STOPPED: "darkgrey"}


@dataclass(frozen=True)
class Contest:
    """A peer's run may take ``limit`` seconds, and all its runs ``budget``.

    Without a ``scorer`` the error is the proven gap. A scorer takes a tightly solved reference.
    """

    objective: str
    title: str
    build: Callable
    peers: tuple
    limit: float
    budget: float
    scorer: Callable | None = None

    @property
    def error_name(self):
        names = {None: "proven gap", unfairness: "1 − fairness", shortfall: "shortfall of the mean"}
        return names[self.scorer]


def _network(name):
    return lambda: instances.network(name)


def _shape(name):
    return lambda: shapes.SHAPES[name](np.random.default_rng(0))[0]


def _packing():
    return instances.packing(30 if QUICK else 1200)


_ALL = (
    Contest("fair", "Abilene", _network("Abilene"), _LINEAR, 3, 10),
    Contest("fair", "germany50", _network("germany50"), _LINEAR, 12, 17),
    Contest("fair", "TataNld", _network("TataNld"), _LINEAR, 8, 8),
    Contest("fair", "random packing", _packing, _ON_MATRICES, 6, 7),
    Contest("concurrent", "germany50", _network("germany50"), _WEIGHTS, 3, 7),
    Contest("concurrent", "TataNld", _network("TataNld"), _WEIGHTS, 4, 9),
    Contest(
        "maxmin", "16 given paths", _shape("wan"), ("Soroush's water-filler",), 1, 8, unfairness
    ),
    Contest("proportional", "mesh", _shape("proportional"), ("pdmcf",), 1, 5, shortfall),
)
_QUICK = (
    Contest("fair", "a ring", lambda: _tiny(None), _LINEAR, 1.5, 3),
    Contest("concurrent", "Abilene", _network("Abilene"), _WEIGHTS[:1], 0.1, 0.1),
)
CONTESTS = _QUICK if QUICK else _ALL


def _tiny(paths):
    return ff.Flow(instances.ring(4), paths=paths)


def _reference(problem, objective, seconds):
    """The tightest answer that there is time for."""
    results = []
    for eps in REFERENCE_EPS:
        if (left := seconds - sum(result.seconds for result in results)) > 0:
            results.append(ff.solve(problem, eps, objective=objective, time_limit=left))
    return min(results, key=lambda result: result.gap)


def hold(contest, patience=1.0):
    """Each entrant's record, and a line about the problem."""
    problem, score, objective = contest.build(), None, contest.objective
    warm_up = _tiny(2 if objective == "maxmin" else None)
    about = f"{contest.title}, {problem.n_users:,} users"
    if contest.scorer is not None:
        reference = _reference(problem, objective, patience * REFERENCE_SECONDS)
        score = contest.scorer(reference)
        about += f", against fastfair's own answer at a gap of {reference.gap:.1g}"
        if reference.gap > REFERENCE_EPS[0]:
            about += " (TOO LOOSE TO JUDGE BY: raise --patience)"
    records, settings = {}, ERRORS[::-1] if score is None else _LOOSE_EPS
    for name in (OURS,) if objective == "fair" else (OURS, OURS_STOPPED):
        entrant = our_entrant(objective, settings, stopped=name == OURS_STOPPED)
        # On the problem itself, since the kernels that a solve loads depend on its size.
        records[name] = race(entrant, problem, problem, OUR_LIMIT, OUR_BUDGET, score)
    for name in contest.peers:
        limits = patience * contest.limit, patience * contest.budget
        records[name] = race(PEERS[name], problem, warm_up, *limits, score)
    return records, about


class Peers:
    """How many times sooner fastfair has an error of 1%."""

    params = tuple(f"{c.objective}, {c.title}: {peer}" for c in CONTESTS for peer in c.peers)
    param_names = ("contest",)
    timeout = 900

    def setup_cache(self):
        held = [(contest, hold(contest)[0]) for contest in CONTESTS]
        ratios = (speedup(r[OURS], r[peer], ERRORS[-1])[0] for c, r in held for peer in c.peers)
        return dict(zip(self.params, ratios, strict=True))

    def track_speedup(self, ratios, name):
        return ratios[name]

    track_speedup.unit = "times"


def table(contest, records, about):
    percents = " | ".join(f"to {error:.0%}" for error in ERRORS)
    lines = [
        f"### {contest.objective}: {about}\n",
        f"| {contest.error_name} | {percents} | least error | best setting | tried | runs |",
        "|---" * (len(ERRORS) + 5) + "|",
    ]
    for name, record in records.items():
        cells, runs = [], len(record.runs)
        for error in ERRORS:
            ratio, runs = speedup(records[OURS], record, error)
            seconds = record.best(error, runs)[0]
            cell = f"{seconds:.2g} s" if seconds <= record.limit else f"not in {record.limit:g} s"
            if name in PEERS and ratio != 0:
                cell += f" ({'over ' * (ratio < 0)}{float(f'{abs(ratio):.2g}'):,g}×)"
            cells.append(cell)
        least = min((error for _, error in record.frontier()), default=math.inf)
        setting = record.best(max(least, ERRORS[-1]))[1]
        setting_name = PEERS[name].setting_name if name in PEERS else "eps"
        cells += [f"{least:.2g}", f"{setting_name} {setting}", len(record.runs[0]), runs]
        lines.append(f"| {name} | {' | '.join(map(str, cells))} |")
    return "\n".join(lines) + "\n"


def picture(held):
    from matplotlib.figure import Figure

    columns = min(len(held), 4)
    rows = math.ceil(len(held) / columns)
    figure, lines = Figure((max(3.2 * columns, 9), 2.8 * rows + 0.8), layout="constrained"), {}
    for place, (contest, records) in enumerate(held, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log")
        for name, record in records.items():
            colour = _OUR_COLOURS.get(name) or f"C{list(PEERS).index(name)}"
            seconds, error = np.reshape(record.frontier(), (-1, 2)).T
            marker, every = "." if name in PEERS else "o", 1 + len(seconds) // 30
            style = {"marker": marker, "markevery": every, "color": colour}
            (lines[name],) = axes.plot(seconds, error.clip(2e-3), drawstyle="steps-post", **style)
        axes.set(xlabel="seconds", ylabel=contest.error_name, ylim=(1.6e-3, 3))
        axes.set_title(f"{contest.objective}: {contest.title}")
        axes.tick_params(which="minor", labelbottom=False)
        axes.axhline(ERRORS[-1], color="grey", linewidth=0.5)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=5, frameon=False)
    return figure


def other_systems():
    """The benchmarks whose two sides find the same answer, or one as good, as Markdown rows."""
    for machines in scheduling.LongestFirst.params[::2]:
        case = scheduling.LongestFirst()
        case.setup(machines)
        ratio = case.track_speedup_over_heapq(machines)
        yield f"LPT on {machines} machines | `heapq` | {ratio:.1f}"
    case = facilities.BesideSpopt()
    try:
        case.setup()
    except NotImplementedError as error:
        yield f"`locate` on pmed1 | spopt | skipped: {error}"
    else:
        yield f"`locate` on pmed1 | spopt | {case.track_speedup():.1f}"


def main():
    parts = [*dict.fromkeys(contest.objective for contest in CONTESTS), "others"]
    parser = argparse.ArgumentParser(description="Compare fastfair with its peers.")
    parser.add_argument("parts", nargs="*", metavar="OBJECTIVE", help=", ".join(parts))
    parser.add_argument("--picture", metavar="FILE", help="draw quality against time")
    parser.add_argument("--patience", type=float, default=1.0, help="multiplies the peers' time")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    ff.warm_up()
    held, start = [], time.perf_counter()
    print("In brackets: how many times sooner fastfair has that error. Below 1 the peer wins.\n")
    for contest in CONTESTS:
        if contest.objective in (args.parts or parts):
            records, about = hold(contest, args.patience)
            held.append((contest, records))
            print(table(contest, records, about), flush=True)
    if args.picture and held:
        picture(held).savefig(args.picture, dpi=90)
    if "others" in (args.parts or parts):
        print("### Other systems\n\n| what | against | times faster |\n|---|---|---|")
        for row in other_systems():
            print(f"| {row} |", flush=True)
    print(f"\nAll this took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
