"""A convex set, approached from outside by cuts and from inside by bisection."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core.arrays import Floats
from fastfair._exact import params
from fastfair._exact.lp import INFEASIBLE, Solution, solve_all
from fastfair._exact.model import AT_MOST, Constraints, DualBound, FeasiblePoint
from fastfair._exact.polytopes import PolytopeLp
from fastfair._exact.programs import LevelProgram
from fastfair._problems.sets import ConvexSet, Polytope
from fastfair._results.witnesses import CutPrices, amounts_of
from fastfair.errors import InputError, SolverError


class ConvexLp(PolytopeLp):
    """The polytope is the box and the cuts so far. It holds the set, so its prices are valid.

    Points come from the segment between a solution and the *anchor*, a point of the set.
    """

    problem: ConvexSet
    has_oracle = True

    def repair(self, z: Floats, x: Floats) -> FeasiblePoint:
        inside = self._bisect(z)[0]
        served = np.zeros(len(inside))
        served[self.served] = inside[self.served]
        return FeasiblePoint(amounts_of(inside), served, np.zeros(0))

    def dual_bound(self, dual: Floats) -> DualBound | None:
        if (dual_bound := super().dual_bound(dual)) is None:
            return None
        used = np.flatnonzero(dual_bound.witness.row)
        probe = np.array([self._probes[cut] for cut in used]).reshape(-1, self.problem.n_users)
        multiplier = dual_bound.witness.row[used] / np.array(self._lengths)[used]
        prices = CutPrices(np.zeros(0), dual_bound.witness.user, probe=probe, multiplier=multiplier)
        return dual_bound._replace(witness=prices)

    def cut_off(self, z: Floats, precision: float) -> bool:
        inside, outside = self._bisect(z)
        if outside is None or len(self._probes) >= self.problem.max_cuts:
            return False
        # An entry of 0 is judged by the smallest other. The origin itself is near to nothing.
        sizes = np.maximum(z, z[z > 0].min(initial=z.max()))
        if np.all(np.abs(z - inside) <= precision * sizes):
            return False
        # The cut at the border touches the set. If it spares z, the set is flat there.
        return self._add_cut(outside, z) or self._add_cut(self._in_box(z), z)

    def _polytope(self) -> Polytope:
        given = self.problem
        self._probes: list[Floats] = []
        self._lengths: list[float] = []
        self._last: tuple[bytes, Floats, Floats | None] | None = None
        return Polytope(image=sp.eye_array(given.n_users), lower=given.lower, upper=given.upper)

    def _first_solves(self) -> tuple[FeasiblePoint, DualBound]:
        given = self.problem.interior
        self._anchor = self._find_anchor() if given is None else given
        return super()._first_solves()

    def _find_anchor(self) -> Floats:
        """Ask about the centre of the largest ball within the cuts, until the oracle accepts."""
        given, lp = self.problem, self._new_lp(False)
        size, width = given.n_users, given.upper - given.lower
        # The variables are the position in the box, from 0 to 1 each way, and the radius.
        walls = np.column_stack((np.vstack((-np.eye(size), np.eye(size))), np.ones(2 * size)))
        lp.add_rows(np.full(2 * size, -np.inf), np.repeat([0.0, 1.0], size))
        lp.add_columns(np.append(np.zeros(size), -1), np.zeros(size + 1), np.ones(size + 1), walls)
        while len(self._probes) < given.max_cuts:
            (solution,) = solve_all([lp], self._control)
            if solution.status == INFEASIBLE:
                raise InputError("the set is empty: separate's cuts leave no point in the box")
            if not len(solution.primal):
                break
            centre = self._in_box(given.lower + width * solution.primal[:size])
            if not given._rejects(centre):
                return centre
            if not self._add_cut(centre, centre):
                break
            normal = self._rows[[-1]].toarray()[0]
            room, normal = self._rhs[-1] - normal @ given.lower, normal * width
            length = float(np.linalg.norm(normal))
            row = np.append(normal, length)[None] / (length or 1)
            lp.add_rows(np.full(1, -np.inf), np.full(1, room / length if length else -1.0), row)
        raise SolverError(
            f"found no point of the set in {len(self._probes)} cuts; pass one as interior="
        )

    def _bisect(self, z: Floats) -> tuple[Floats, Floats | None]:
        """The last point of the set on the way from the anchor to z, and one just beyond."""
        z = self._in_box(z)
        if self._last is None or self._last[0] != z.tobytes():
            inside, outside = z, None
            if self.problem._rejects(z):
                inside, outside = self._anchor, z
                for _ in range(params.BISECTIONS):
                    middle = (inside + outside) / 2
                    if self.problem._rejects(middle):
                        outside = middle
                    else:
                        inside = middle
            self._last = z.tobytes(), inside, outside
        return self._last[1:]

    def _add_cut(self, probe: Floats, z: Floats) -> bool:
        """Keep the oracle's cut at the probe, if it cuts z off."""
        if (cut := self.problem._ask(probe)) is None:
            return False
        length = float(np.abs(cut[0]).max()) or 1.0
        normal, offset = cut[0] / length, cut[1] / length
        if normal @ z - offset <= params.LEAST_DEPTH * (np.abs(normal) @ self.problem.upper):
            return False
        anchor = getattr(self, "_anchor", None)
        allowed = params.WRONG_CUT * self.problem._slack(normal)
        if anchor is not None and normal @ anchor - offset > allowed:
            raise InputError(
                f"separate accepts {anchor}, but its cut for {probe} excludes that point; "
                "the set is not convex, or the cut is wrong"
            )
        self._probes.append(probe)
        self._lengths.append(length)
        row, constraints = sp.csr_array(normal[None]), self.constraints
        self._rows = _with_row(self._rows, row)
        self._rhs, self._equal = np.append(self._rhs, offset), np.append(self._equal, False)
        self._row_scale = np.append(self._row_scale, 1.0)
        self.constraints = Constraints(
            _with_row(constraints.matrix, row),
            _with_row(constraints.users, sp.csr_array((1, constraints.users.shape[1]))),
            np.append(constraints.relation, AT_MOST),
            np.append(constraints.rhs, offset),
            constraints.free,
        )
        return True

    def _in_box(self, z: Floats) -> Floats:
        return np.clip(z, self.problem.lower, self.problem.upper)

    def _solve(self, program: LevelProgram) -> Solution:
        while True:
            program.take_cuts()
            solution = super()._solve(program)
            if not (
                len(solution.primal) and self.cut_off(program.z(solution), params.FIRST_PRECISION)
            ):
                return solution


def _with_row(matrix: Any, row: Any) -> Any:
    return sp.vstack((matrix, row), format="csr")
