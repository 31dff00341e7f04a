"""`fastfair.verify`: the independent recheck of any kind of answer."""

from __future__ import annotations

from typing import Any

from fastfair._problems.assignment import Assignment
from fastfair._results.discrete import AssignmentCertificate, DiscreteAnswer
from fastfair._results.result import Solution
from fastfair._verify.result import check_same_problem
from fastfair._verify.result import verify as verify_result
from fastfair.errors import InputError


def verify(problem: Any = None, result: Any = None) -> None:
    """Recheck all that an answer claims, or raise `VerificationError`.

    ``verify(answer)`` takes a `Result`, `Schedule`, `Placement` or `Design`, and checks it against
    the problem that it carries. ``verify(problem, result)`` also checks that a `Result`, or the
    schedule of an `Assignment`, is for that problem.

    The answer, and each other one that a bound rests on, must be feasible to a relative 1e-9.
    Every bound is derived afresh from the stored witnesses, and no claim may be better by more than
    a relative 1e-7. Every other field must agree with them. Only numpy and scipy do the arithmetic.

    For a `Polytope`, whose terms can cancel, the tolerances are relative to the largest term.
    For a `ConvexSet`, the oracle is asked again about every point and cut, and is believed.
    A schedule's bound that came from a search is searched again. A claim that would take too long
    to recheck raises `VerificationError` too, and the message says so.
    """
    if problem is not None and result is not None:
        if not isinstance(result, DiscreteAnswer):
            verify_result(problem, result)
            return
        proof, kind = vars(result)["_certificate"], type(result).__name__
        if not (isinstance(proof, AssignmentCertificate) and isinstance(problem, Assignment)):
            raise InputError(f"a {kind} carries its problem; call verify with the {kind} alone")
        check_same_problem(problem, proof.assignment, Assignment)
    answer = problem if result is None else result
    if isinstance(answer, Solution):
        verify_result(answer.problem, answer)
    elif isinstance(answer, DiscreteAnswer):
        # Its parts of scipy are slow to import.
        from fastfair._verify.discrete import verify_discrete

        verify_discrete(answer)
    else:
        raise InputError(
            "verify takes an answer (a Result, Schedule, Placement or Design), or a problem and "
            f"then its result; got {type(answer).__name__}"
        )
