"""Brute force for whole jobs, and the small instances that it can handle."""

import itertools

import numpy as np
from hypothesis import strategies as st


def suffixes(loads):
    return np.cumsum(-np.sort(-np.asarray(loads, float), axis=-1), axis=-1)


def all_loads(sizes, machines, eligible=None):
    """Every distinct sorted load vector, one a row."""
    choices = [range(machines)] * len(sizes) if eligible is None else eligible
    placements = np.array(list(itertools.product(*choices)))
    loads = np.stack([(placements == i) @ np.asarray(sizes, float) for i in range(machines)], 1)
    return np.unique(np.sort(loads, axis=1), axis=0)


class Truth:
    """The best suffix sums and the least alpha of an instance."""

    def __init__(self, sizes, machines, eligible=None):
        self.sizes, self.machines, self.eligible = sizes, machines, eligible
        self.loads = all_loads(sizes, machines, eligible)
        self.best = suffixes(self.loads).min(axis=0)
        self.alpha_star = self.alpha(self.loads).min()

    def alpha(self, loads):
        if self.best[0] == 0:
            return np.ones(np.shape(loads)[:-1])
        return (suffixes(loads) / self.best).max(axis=-1)

    def check(self, result):
        """The result is a real schedule, and its alpha is no less than the true one."""
        check_assignment(result, self.sizes, self.machines, self.eligible)
        assert self.alpha(result.loads) <= result.alpha * (1 + 1e-9)


def check_assignment(result, sizes, machines, eligible=None):
    loads = np.zeros(machines)
    np.add.at(loads, result.machine, sizes)
    np.testing.assert_allclose(result.loads, loads, rtol=1e-10)
    assert (result.machine >= 0).all()
    if eligible is not None:
        assert all(i in row for i, row in zip(result.machine, eligible, strict=True))


WHOLE_SIZES = st.lists(st.integers(0, 14), min_size=1, max_size=8)
SIZES = st.one_of(
    WHOLE_SIZES,
    st.lists(st.floats(1, 3), min_size=4, max_size=8),
    st.lists(st.sampled_from([0.1, 0.2, 0.3, 0.7, 1e-20, 1e20]), min_size=1, max_size=8),
)


@st.composite
def restricted_instances(draw, sizes=SIZES):
    sizes, machines = draw(sizes), draw(st.integers(1, 4))
    row = st.sets(st.integers(0, machines - 1), min_size=1).map(sorted)
    return sizes, machines, [draw(row) for _ in sizes]
