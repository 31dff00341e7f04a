"""The rival objectives over {image @ z: A z <= b, z >= 0}, by scipy.optimize and plain loops."""

import numpy as np
from scipy.optimize import linprog, minimize


def most(feasible, gain, floor):
    """The largest gain @ x with x >= floor."""
    A, b, image = feasible
    answer = linprog(-gain @ image, np.vstack([A, -image]), np.r_[b, -floor * (1 - 1e-9)])
    assert answer.success
    return -answer.fun


def highest_level(feasible, floor, slope):
    """The largest t with x >= floor + t * slope, and each user's multiplier."""
    A, b, image = feasible
    rows = np.block([[A, np.zeros((len(A), 1))], [-image, slope[:, None]]])
    answer = linprog(np.r_[np.zeros(A.shape[1]), -1], rows, np.r_[b, -floor * (1 - 1e-9)])
    assert answer.success
    return -answer.fun, -answer.ineqlin.marginals[len(A) :]


def maxmin_by_lps(feasible, weight):
    """Raise all rising users together, stop those that the duals show to be stuck, and repeat."""
    x, rising = np.zeros(len(weight)), np.ones(len(weight), bool)
    while rising.any():
        level, multiplier = highest_level(feasible, x, weight * rising)
        stuck = rising & (multiplier > 1e-7)
        x[stuck], rising[stuck] = level * weight[stuck], False
    return x


def concurrent_by_lps(feasible, weight, demand):
    """min(demand, λ * weight) at the largest λ. A user of weight 0 is left out."""
    sated = np.zeros(len(weight), bool)
    while (rising := ~sated & (weight > 0)).any():
        level = highest_level(feasible, np.where(sated, demand, 0.0), weight * rising)[0]
        if not (more := rising & (level * weight >= demand * (1 - 1e-7))).any():
            return np.where(sated, demand, level * weight)
        sated |= more
    return np.where(sated, demand, 0.0)


def proportional_by_slsqp(feasible, weight):
    """The rates with the largest weighted sum of logarithms. A user of weight 0 is left out."""
    A, b, image = feasible
    usable = image[weight > 0].any(axis=0) & ~A[b == 0].any(axis=0)
    A, b, image = A[b > 0][:, usable] / b[b > 0, None], b[b > 0], image[:, usable]
    gives, share = image[weight > 0], weight[weight > 0] / weight.sum()
    answer = minimize(
        lambda z: -share @ np.log(gives @ z),
        np.full(A.shape[1], 0.5 / A.sum(axis=1).max()),
        jac=lambda z: -(share / (gives @ z)) @ gives,
        method="SLSQP",
        bounds=[(1e-10, None)] * A.shape[1],
        constraints={"type": "ineq", "fun": lambda z: 1 - A @ z, "jac": lambda z: -A},
        options={"ftol": 1e-11, "maxiter": 1000},
    )
    assert answer.success
    return image @ answer.x


def water_filling(A, b, weight, demand):
    """Max-min where user i has the one column A[:, i]."""
    x, rising = np.zeros(len(weight)), np.ones(len(weight), bool)
    while rising.any():
        width = A @ (weight * rising)
        full_at = np.divide(b - A @ x, width, out=np.full(len(b), np.inf), where=width > 0)
        level = min(full_at.min(), (demand / weight)[rising].min())
        stuck = rising & (A[full_at == level].any(axis=0) | (demand / weight == level))
        x[stuck], rising[stuck] = level * weight[stuck], False
    return x
