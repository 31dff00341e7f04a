"""A day of traffic engineering: solve each matrix, touch few routers, and check every failure.

Run it from the project's folder. The matrices are made up, from the sample demands of Abilene.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastfair as ff

DATA = Path(__file__).parents[1] / "data"
LIMITS = {"max_paths": 3, "quantum": 1 / 16}
BROKEN, OUTAGE = ("Kansas City", "Indianapolis"), range(15, 17)


class Hour(NamedTuple):
    installed: ff.Result
    moved: float
    worst_failure: float  # the share of the traffic that is lost before anybody reroutes


def matrices(demand):
    """Quiet at 8 and busy at 20, while each demand drifts by about 2% an hour."""
    drift = np.random.default_rng(0).lognormal(0, 0.02, (24, len(demand))).cumprod(axis=0)
    level = 0.2 + 0.08 * np.cos((np.arange(24) - 20) * np.pi / 12)
    return demand * drift * level[:, None]


def day(stay_put=True):
    network = ff.read(DATA / "abilene.csv", DATA / "abilene-demands.csv", paths=6)
    result = installed = None
    for hour, demand in enumerate(matrices(network.demand)):
        problem = network.replace(demand=demand, capacity={BROKEN: 0} if hour in OUTAGE else {})
        start, before = (result, installed) if stay_put else (None, None)
        result = ff.solve(problem, objective="maxmin", routing="balanced", start=start)
        tunnels = result.tunnels(**LIMITS, start=before)
        moved, installed = tunnels.moved(installed or tunnels), tunnels
        report = ff.failures(installed, reroute=False)
        yield Hour(installed, moved, report.lost.max() / installed.x.sum())


if __name__ == "__main__":
    print("hour  traffic  utilisation   moved  worst failure")
    for hour, (installed, moved, worst) in enumerate(day()):
        print(
            f"{hour:4}  {installed.x.sum():7.1f}  {installed.utilisation:11.1%}  {moved:6.2%}"
            f"  {worst:13.1%}" + "  (a link is down)" * (hour in OUTAGE)
        )
    print(f"Solved afresh, an hour moves {np.mean([h.moved for h in day(False)]):.1%} on average.")
