"""How much one user's rate depends on the seed."""

import numpy as np

import fastfair as ff

from .common import DATA, QUICK, converged


class Spread:
    """A user's spread is the range of its rates over five seeds, divided by their mean."""

    params = (
        ("fair", "maxmin", "proportional", "throughput", "concurrent")[: 1 if QUICK else 5],
        (90,) if QUICK else (50, 90, 100),
    )
    param_names = ("objective", "percentile")
    unit = "%"

    def track_spread(self, objective, percentile):
        problem = ff.read(DATA / ("abilene.csv" if QUICK else "geant.gml"))
        results = (converged(ff.solve(problem, objective=objective, seed=k)) for k in range(5))
        rates = np.array([result.x for result in results])
        served = rates[:, rates.any(axis=0)]
        return 100 * np.percentile(np.ptp(served, axis=0) / served.mean(axis=0), percentile)
