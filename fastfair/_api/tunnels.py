"""`Result.tunnels`: choose splits for the rates, then rates for the splits, and keep the best."""

from __future__ import annotations

import dataclasses
from typing import Any, cast

import numpy as np

from fastfair._analysis.classes import class_results, floors_of
from fastfair._analysis.upgrades import telling_prices
from fastfair._api.engines import flow_solver
from fastfair._api.options import Options
from fastfair._api.policies import with_alphas
from fastfair._bounds import outcome
from fastfair._control.control import Control
from fastfair._core.arrays import Floats
from fastfair._fast.flow.filling.result import solve_maxmin
from fastfair._fast.flow.policy.solver import PolicySolver, PreparedClass
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.kernels.local_search import Grid
from fastfair._fast.tunnels.maxmin import loss, nearest_rates
from fastfair._fast.tunnels.rates import Reference
from fastfair._fast.tunnels.splits import Splits, grid_of
from fastfair._problems.flow import Flow
from fastfair._results.history import SolveState
from fastfair._results.result import Result
from fastfair._results.witnesses import Certificate, Deferred, Routing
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
        if result.objective == "maxmin":
            held = _near_maxmin(held, grid, options, control)
        elif result.classes:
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


def _ending(old: Result, gap: float, control: Control) -> outcome.Ending:
    """What the limits cost is no failure, so a search that ran to its end has it in its eps."""
    status = control.reason_to_stop() or old.status
    return outcome.Ending(old.method, status, max(old.eps, gap * (status == "converged")), control)


def _near_maxmin(result: Result, grid: Grid, options: Options, control: Control) -> Result:
    """All classes are fitted at once, and the exact answer is the proof of their gaps."""
    flow, proof = result.problem, result._certificate
    assert isinstance(flow, Flow) and isinstance(proof.allocation, Routing)
    view = flow._with(_held=floors_of(result))
    splits = Splits(view, proof.allocation, np.zeros(len(flow._network.capacity)), grid)
    if not len(proof.allocation.user) or splits.within_limits():
        return result if result.alpha else with_alphas(result, options, control)
    exact = result if proof.cuts else solve_maxmin(flow, control, result.eps, relax=True)()
    x = nearest_rates(splits, exact.x, control, params.EPS_SHARE * options.eps)
    gaps = (1 + exact.gap) * (1 + loss(exact.x, x)) - 1
    reference = Certificate(exact._certificate.allocation, cuts=exact._certificate.cuts)
    proof = dataclasses.replace(
        exact._certificate, allocation=splits.routing(x), cuts=None, reference=reference
    )
    ending = _ending(exact, float(gaps.max()), control)
    new = outcome.result_of(flow, "maxmin", _measured(splits, x), proof, float(gaps.max()), ending)
    new._keys, new.classes = (
        result._keys,
        tuple(
            dataclasses.replace(claim, gap=float(gaps[claim.users].max()))
            for claim in exact.classes
        ),
    )
    return with_alphas(new, options, control)


def _measured(splits: Splits, x: Floats) -> tuple[Floats, Floats]:
    flow = splits.flow
    return x, np.minimum(flow._network.link_loads(splits.loads(x), flow.capacity), flow.capacity)


def _class_by_class(result: Result, grid: Grid, options: Options, control: Control) -> Result:
    """A class's proof holds while the higher ones keep their rates. If not, it is solved again."""
    flow, whole = result.problem, result._certificate
    assert isinstance(flow, Flow) and isinstance(whole.allocation, Routing)
    price = np.zeros(len(flow._network.capacity))
    stays = Splits(flow, whole.allocation, price, grid).within_limits()
    solver = PolicySolver(
        flow, control, options.seed, max(result.eps, options.eps), result, relax=True
    )
    solver.floors, solver.held = floors_of(result), floors_of(result).copy()
    solver.allocation, safe = whole.allocation, None
    for own in class_results(result):
        [claim], view = own.classes, own.problem
        assert isinstance(view, Flow)
        if np.array_equal(solver.held, view._least) and own._certificate.starving is None:
            alone = solver.solver_for(np.flatnonzero(view.demand))
            prepared = PreparedClass(alone, claim.starved, own._certificate.starvation)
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
        splits.fit(x, price, control)
        return x
    for _ in range(params.ROUNDS):
        splits.fit(x, price, control)
        rates, new_price = reference.best_rates(reference.packing(splits.uses()), control, eps)
        # No gap is proven if anybody gets nothing.
        rank = reference.gap(rates), np.count_nonzero(rates == 0)
        tried.append((rank, rates, splits.units.copy()))
        if min(gap for (gap, _), _, _ in tried) <= enough or control.reason_to_stop():
            break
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
    ending = _ending(old, gap, control)
    new = outcome.result_of(flow, old.objective, _measured(splits, x), certificate, gap, ending)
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
