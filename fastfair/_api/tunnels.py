"""`Result.tunnels`: choose splits for the rates, then rates for the splits, and keep the best."""

from __future__ import annotations

import dataclasses
from typing import Any, cast

import numpy as np

from fastfair._analysis.classes import class_results
from fastfair._analysis.upgrades import telling_prices
from fastfair._api.engines import flow_solver
from fastfair._api.options import Options
from fastfair._bounds import outcome
from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow.policy.solver import PolicySolver, PreparedClass
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.kernels.local_search import Grid
from fastfair._fast.tunnels.rates import Reference
from fastfair._fast.tunnels.splits import Splits, grid_of
from fastfair._problems.flow import Flow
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
    eps = min(max(result.eps, params.LEAST_EPS), params.MOST_EPS)
    options = Options(eps, result.objective, time_limit, threads)
    held = dataclasses.replace(
        result, x=result.x.copy(), loads=result.loads.copy(), prices=result.prices.copy()
    )
    with options.control() as control:
        if result.classes:
            held = _class_by_class(held, grid, options, control)
        else:
            held = _within(held, grid, None, options, control)
            if held.alpha is None:
                held = flow_solver(flow, options, control).with_alpha(held)
    held.seconds, held.rounds = result.seconds + control.seconds, result.rounds + control.rounds
    last = SolveState(held.seconds, held.rounds, held.gap, held.alpha, held.alpha_lower)
    held.history = (*result.history, last)
    if control.interrupted:
        raise Interrupted(dataclasses.replace(held, status="interrupted"))
    return held


def _class_by_class(result: Result, grid: Grid, options: Options, control: Control) -> Result:
    """A class's proof holds while the higher ones keep their rates. If not, it is solved again."""
    flow, whole = result.problem, result._certificate
    assert isinstance(flow, Flow) and isinstance(whole.allocation, Routing)
    price = np.zeros(len(flow._network.capacity))
    stays = Splits(flow, whole.allocation, price, grid).within_limits()
    solver = PolicySolver(flow, control, options.seed, max(result.eps, options.eps), result)
    solver.allocation, safe = whole.allocation, None
    for own in class_results(result):
        [claim], view = own.classes, own.problem
        assert isinstance(view, Flow)
        if np.array_equal(solver.held, view._least):
            alone = solver.solver_for(np.flatnonzero(view.demand))
            prepared = PreparedClass(alone, claim.starved, claim.forgone, own._certificate.starving)
        else:
            prepared = solver.prepare(claim.users)
            own = prepared.solver.finished(result.objective, alpha=False)
        own = own if stays else _within(own, grid, safe, options, control)
        own = prepared.solver.with_alpha(own) if own.alpha is None else own
        solver.record(claim.priority, claim.users, prepared, own)
        safe = cast(Routing, own._certificate.allocation)
    return solver.result()


def _within(
    result: Result, grid: Grid, safe: Routing | None, options: Options, control: Control
) -> Result:
    """The result itself, if it keeps to the limits. See `Splits` for ``safe``."""
    flow, routing = result.problem, result._certificate.allocation
    assert isinstance(flow, Flow) and isinstance(routing, Routing)
    if not len(routing.user):
        return result
    reference = Reference(result)
    price = telling_prices(reference.resources)
    splits = Splits(flow, routing, price, grid, safe)
    if splits.within_limits():
        return result
    return _result(reference, splits, _search(reference, splits, price, options, control), control)


def _search(
    reference: Reference, splits: Splits, price: Floats, options: Options, control: Control
) -> Floats:
    """The best rates found. ``splits`` is left as it was for those."""
    x, eps = np.maximum(reference.result.x, splits.held), params.EPS_SHARE * options.eps
    tried, enough = [], reference.result.gap + eps
    if not reference.served.any():
        splits.fit(x, price)
        return x
    for _ in range(params.ROUNDS):
        splits.fit(x, price)
        for packing in reference.packings(splits.uses()):
            rates, new_price = reference.best_rates(packing, control, eps)
            # No gap is proven if anybody gets nothing.
            rank = reference.gap(rates), np.count_nonzero(rates == 0)
            tried.append((rank, rates, splits.units.copy()))
        if min(gap for (gap, _), _, _ in tried) <= enough or control.reason_to_stop():
            break
        if options.objective != "maxmin":
            # A user that these splits shut out still needs room.
            x = rates if options.objective == "throughput" else np.where(rates > 0, rates, x)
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
