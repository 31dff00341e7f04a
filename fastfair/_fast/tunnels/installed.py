"""Splits that stay as they are, whatever the network does."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from fastfair._analysis.columns import ColumnTable
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.flow.columns import starts
from fastfair._fast.tunnels.kernels.backing_off import Installed


def installed(
    table: ColumnTable, rate: Floats, x: Floats, floors: Floats
) -> tuple[Installed, Longs]:
    """The splits of these rates by column, for the rates ``x``; and the columns in their order."""
    used, problem = np.flatnonzero(rate), table.problem
    used = used[np.argsort(table.user[used], kind="stable")]
    user, use, floor = table.user[used], table.use[used], np.minimum(floors, x)
    share, by_row = rate[used] / np.bincount(user, rate[used])[user], sp.csc_array(use)
    priority = np.zeros(len(x)) if problem.priority is None else problem.priority
    rank = 1 + np.unique(-priority, return_inverse=True)[1]
    parts = np.append(share * floor[user], share * (x - floor)[user])
    places = np.append(0 * user, rank[user]), np.tile(np.arange(len(used)), 2)
    load = (sp.csr_array((parts, places), (rank.max() + 1, len(used))) @ use).toarray()
    paths = use.indptr.astype(np.int64), use.indices.astype(np.int32)
    rows = by_row.indptr.astype(np.int64), by_row.indices.astype(np.int32), user[by_row.indices]
    return Installed(starts(user, len(x)), share, *paths, *rows, floor, x - floor, rank, load), used
