"""A result under a policy, as one result for each class."""

from __future__ import annotations

import dataclasses

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._problems.flow import Flow
from fastfair._problems.packing import Packing
from fastfair._problems.policy import class_view
from fastfair._results.result import Solution


def floors_of(result: Solution) -> Floats:
    """What each user was promised before any class."""
    assert isinstance(result.problem, Flow | Packing)
    return (
        result.problem._least if result._certificate.floors is None else result._certificate.floors
    )


def class_results(result: Solution) -> list[Solution]:
    """Each has one class's `class_view`, bounds, proof, and routes before lower classes came.

    The loads are the whole answer's. Without a policy there is only the result itself.
    """
    problem, whole = result.problem, result._certificate
    if not result.classes:
        return [result]
    assert isinstance(problem, Flow | Packing)
    held, results, exact = floors_of(result), [], whole.reference or whole
    for claim, proof in zip(result.classes, (*whole.higher, whole), strict=True):
        x = held.copy()
        x[claim.users] = result.x[claim.users]
        own = dataclasses.replace(
            result,
            problem=class_view(problem, np.setdiff1d(claim.users, claim.starved), held),
            x=x,
            alpha=claim.alpha,
            alpha_lower=claim.alpha_lower,
            gap=claim.gap,
            status="converged" if claim.gap <= result.eps else result.status,
            classes=(claim,),
            _certificate=dataclasses.replace(
                proof, higher=(), starvation=proof.starvation or (exact.cuts and exact)
            ),
        )
        results.append(own)
        held = x
    return results
