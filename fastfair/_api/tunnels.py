"""`Result.tunnels`: choose splits for the rates, then rates for the splits, and keep the best."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from fastfair._analysis.upgrades import telling_prices
from fastfair._api.engines import flow_solver
from fastfair._api.options import Options
from fastfair._bounds import outcome
from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.rates import Reference
from fastfair._fast.tunnels.splits import Splits, grid_of
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import has_policy
from fastfair._results.history import SolveState
from fastfair._results.result import Result
from fastfair._results.witnesses import Deferred, Routing
from fastfair.errors import InputError, Interrupted


def tunnels(
    result: Result,
    limits: tuple[Any, Any, Any],
    time_limit: float | None = None,
    threads: int | None = None,
) -> Result:
    """``limits`` are ``max_paths``, ``min_share`` and ``quantum``."""
    flow, routing, grid = result.problem, result._certificate.allocation, grid_of(*limits)
    if not isinstance(flow, Flow) or not isinstance(routing, Routing):
        raise InputError(f"only a flow problem has tunnels; this is {flow!r}")
    if has_policy(flow):
        raise InputError("tunnels() is not for a problem with minimums, priorities or groups")
    eps = min(max(result.eps, params.LEAST_EPS), params.MOST_EPS)
    options = Options(eps, result.objective, time_limit, threads)
    held = dataclasses.replace(
        result, x=result.x.copy(), loads=result.loads.copy(), prices=result.prices.copy()
    )
    with options.control() as control:
        changed = False
        if outcome.served_users(flow).any():
            reference = Reference(result)
            price = telling_prices(reference.resources)
            splits = Splits(flow, routing, price, grid)
            if changed := not splits.within_limits(on_grid=limits[2] is not None):
                x = _search(reference, splits, price, options, control)
                held = _result(reference, splits, x, control)
        if held.objective != "fair" and (changed or held.alpha is None):
            held = flow_solver(flow, options, control).with_alpha(held)
    held.seconds, held.rounds = result.seconds + control.seconds, result.rounds + control.rounds
    last = SolveState(held.seconds, held.rounds, held.gap, held.alpha, held.alpha_lower)
    held.history = (*result.history, last)
    if control.interrupted:
        raise Interrupted(dataclasses.replace(held, status="interrupted"))
    return held


def _search(
    reference: Reference, splits: Splits, price: Floats, options: Options, control: Control
) -> Floats:
    """The best rates found. ``splits`` is left as it was for those."""
    flow, x = splits.flow, reference.result.x
    demand = np.where(reference.served, flow.demand, 0.0)
    finer = dataclasses.replace(options, eps=params.EPS_SHARE * options.eps)
    tried, enough = [], reference.result.gap + finer.eps
    for _ in range(params.ROUNDS):
        splits.fit(x, price)
        uses = splits.uses()
        for weight in reference.weights():
            packing = Packing(uses, splits.capacity, demand=demand, weight=weight)
            rates, new_price = reference.best_rates(flow_solver(packing, finer, control))
            tried.append((reference.gap(rates), rates, splits.units.copy()))
        if min(gap for gap, _, _ in tried) <= enough or control.reason_to_stop():
            break
        x = x if options.objective == "maxmin" else rates
        # Under fixed splits a few rows bear all the price, and alone they would mislead.
        price = price / (price.sum() or 1.0) + new_price / (new_price.sum() or 1.0)
    _, x, splits.units = min(tried, key=lambda each: each[0])
    return x


def _result(reference: Reference, splits: Splits, x: Floats, control: Control) -> Result:
    """New rates and routes under the old proof, to which the old answer now belongs."""
    old, flow, gap = reference.result, splits.flow, reference.gap(x)
    proof = old._certificate
    certificate = dataclasses.replace(proof, allocation=splits.routing(x))
    loads = flow._network.link_loads(splits.loads(x), flow.capacity)
    short = control.reason_to_stop() or ("stalled" if old.status == "converged" else old.status)
    ending = outcome.Ending(old.method, "converged" if gap <= old.eps else short, old.eps, control)
    measured = x, np.minimum(loads, flow.capacity)
    new = outcome.result_of(flow, old.objective, measured, certificate, gap, ending)
    new._keys = old._keys
    if old.objective == "fair":
        assert old.alpha_lower is not None
        new.alpha, new.profile = reference.alpha(x), old.profile
        new.alpha_lower = min(old.alpha_lower, new.alpha)
        support = Deferred(
            lambda k: proof.allocation if k < 0 else proof.support[k], range(-1, len(proof.support))
        )
        new._certificate = dataclasses.replace(certificate, support=support)
    return new
