"""Max-min fair rates after a failure, from the tables, routes and cuts of the intact network."""

from __future__ import annotations

import copy

import numpy as np
import scipy.sparse as sp

from fastfair._control.control import Control
from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._core.ragged import spans
from fastfair._fast.flow.filling.build import loads_of
from fastfair._fast.flow.filling.cuts import Window
from fastfair._fast.flow.filling.filler import Filler
from fastfair._fast.flow.filling.lists import Lists
from fastfair._fast.flow.filling.maxmin import MaxMin
from fastfair._fast.flow.filling.phases import Phase
from fastfair._fast.flow.filling.tables import DEAD, NONE, SPARE
from fastfair._fast.flow.filling.windows import Settled
from fastfair._fast.flow.kernels.fill import FULL
from fastfair._fast.incremental.storage import copy_table
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.installed import State
from fastfair._problems.flow import Flow
from fastfair._problems.policy import has_policy
from fastfair._results.witnesses import Allocation


class Refilling:
    """For a flow without group minimums, in which every user has given paths."""

    def __init__(self, flow: Flow, x: Floats, allocation: Allocation) -> None:
        self._x, self._blank = x, MaxMin(flow, Control(threads=1), relax=True)
        columns, filler = self._blank.data.columns, self._blank.filler
        carried = self._blank.flows_of(allocation).column
        key = np.lexsort((carried, filler._pool.columns["user"]))[columns.user_start[1:] - 1]
        filler._router.users["key"] = key
        self._by_row = sp.csr_array(
            (np.ones(len(columns.row), np.bool_), columns.row, filler._pool.start),
            (len(carried), len(filler.data.capacity)),
        ).tocsc()
        self._hints: Lists | None = None
        if not has_policy(flow):
            intact, _ = self._without(key[:0], self._blank.control)
            intact.fill()
            nothing = sp.csr_array((0, len(filler.data.capacity)))
            cuts = sp.csr_array(sp.vstack([nothing, *(c.prices for c in intact.filler.cuts)]))
            cuts = cuts[np.flatnonzero(np.diff(cuts.indptr) > 1)]
            if cuts.nnz <= params.MOST_HINTED_ROWS:
                parts = cuts.indptr.astype(np.int64), cuts.indices.astype(np.int32)
                self._hints = Lists(*parts, np.maximum(cuts.data, 0.0))

    def state(self, dead: Longs, control: Control) -> State | None:
        """Without these rows; or None if rounding or a stop has halted the filling."""
        maxmin, is_cut_off = self._without(dead, control)
        filler, data, flow = maxmin.filler, maxmin.data, maxmin.problem
        assert isinstance(flow, Flow)
        if self._hints is None:
            maxmin.fill()
        else:
            filler.fill(Phase(np.arange(len(data.weight)), data.weight, data.demand), np.inf)
        if filler.halted:
            return None
        x = np.minimum(maxmin.shared_out(filler.rate), flow.demand)
        utilisation = float((loads_of(*filler.routed, len(data.inverse)) * data.inverse).max())
        cut_off = np.flatnonzero(maxmin.marked(is_cut_off) & (self._x > 0))

        def routes() -> tuple[Allocation, Floats]:
            filled = maxmin.answer()
            return filled.proof.allocation, filled.loads

        return State(x, 1.0 if utilisation > 1 - FULL else utilisation, cut_off, routes)

    def _without(self, dead: Longs, control: Control) -> tuple[MaxMin, Bools]:
        """A filling that has not begun, and who has no path in it."""
        maxmin = copy.copy(self._blank)
        maxmin.control, maxmin.class_cuts = control, list(maxmin.class_cuts)
        maxmin.is_proven, maxmin.is_starved = maxmin.is_proven.copy(), maxmin.is_starved.copy()
        maxmin.filler = filler = _Refiller(maxmin.filler, control, self._hints)
        users, state = filler._router.users, filler._pool.columns["state"]
        state[self._by_row.indices[spans(self._by_row.indptr, dead)[1]]] = DEAD
        is_cut_off = np.logical_and.reduceat(state == DEAD, users["first"])
        # The tables need a column for everybody.
        state[users["key"][is_cut_off]], filler.is_blocked[:] = SPARE, is_cut_off
        users["key"][state[users["key"]] == DEAD] = NONE
        return maxmin, is_cut_off


class _Refiller(Filler):
    """A copy of a blank filler whose users keep their keys. With ``hints`` it needs one window."""

    def __init__(self, blank: Filler, control: Control, hints: Lists | None) -> None:
        vars(self).update(vars(blank), control=control, cuts=[], rate=blank.rate.copy())
        router, pool, self._hints = blank._router, blank._pool, hints
        rows = copy.deepcopy(router.rows)
        users, basis = copy_table(router.users), copy_table(router.basis)
        self._router = router._replace(users=users, rows=rows, basis=basis)
        self._pool, self.is_blocked = (
            pool._replace(columns=copy_table(pool.columns)),
            users["is_blocked"],
        )

    def _settle(self, window: Window, may_fail: bool = False) -> Settled:
        window = window._replace(sweeps=0, saving=np.inf)
        if self._hints is not None:
            window = window._replace(look_ahead=np.inf, hints=self._hints)
        return super()._settle(window, may_fail)

    def _close(self, settled: Settled, is_full: Bools) -> None:
        if self._hints is not None and settled.ceiling == np.inf:
            self.is_blocked[:] = True
        else:
            super()._close(settled, is_full)
