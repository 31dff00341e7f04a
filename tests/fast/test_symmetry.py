"""Colour refinement against its definition."""

import numpy as np
import pytest
import scipy.sparse as sp

from fastfair._fast import symmetry
from fastfair._fast.symmetry import colours, equitable_classes


def numbers(things):
    seen = {}
    return [seen.setdefault(thing, len(seen)) for thing in things]


def by_definition(matrix, row, column):
    def split(lines, own, other):
        return numbers(
            (mine, *sorted((other[k], line[k]) for k in np.flatnonzero(line)))
            for line, mine in zip(lines, own, strict=True)
        )

    for _ in range(sum(matrix.shape)):
        row = split(matrix, row, column)
        column = split(matrix.T, column, row)
    return row, column


@pytest.mark.parametrize("passes", [1, symmetry.FULL_PASSES])
def test_classes_are_those_of_the_definition(passes, monkeypatch):
    monkeypatch.setattr(symmetry, "FULL_PASSES", passes)
    rng = np.random.default_rng(0)
    for trial in range(120):
        shape = rng.integers(1, 9, 2)
        block = rng.integers(1, 2 + trial % 2, shape) * (rng.random(shape) < 0.3)
        copies = np.eye(2) if trial % 3 else np.ones((1, 2))
        matrix = rng.permutation(rng.permutation(np.kron(copies, block)), axis=1)
        row, column = ((rng.random(size) < 0.1).astype(int) for size in matrix.shape)
        stored = sp.coo_array(np.where(matrix == 0, rng.random(matrix.shape) < 0.1, matrix))
        stored.data[:] = matrix[stored.row, stored.col]  # with some explicit zeros
        found = equitable_classes(stored.asformat(["csr", "csc", "coo"][trial % 3]), row, column)
        assert tuple(each.tolist() for each in found) == by_definition(matrix, row, column)


def test_a_long_chain_is_its_own_mirror_image():
    size = 50_000
    chain = sp.eye(size, size + 1) + sp.eye(size, size + 1, k=1)
    for found in equitable_classes(chain, np.zeros(size), np.zeros(size + 1)):
        place = np.arange(len(found))
        assert np.array_equal(found, np.minimum(place, place[::-1]))


def test_colours_ignore_only_the_last_bits():
    values = np.array([0.3, 0.1 + 0.2, 0.3 + 1e-10, 0.0, -0.0, np.inf, -0.3, np.inf])
    assert colours(values).tolist() == [0, 0, 1, 2, 2, 3, 4, 3]
    assert colours(np.array([1, 2, 1, 2]), np.array([2.0, 1, 2, 2])).tolist() == [0, 1, 0, 2]
    values = np.random.default_rng(0).normal(size=50_000)
    found = colours(np.concatenate((values, np.nextafter(values, np.inf))))
    assert np.array_equal(found, np.tile(np.arange(len(values)), 2))


def test_empty_and_misshapen_input():
    row, column = equitable_classes(sp.csr_array((0, 2)), np.zeros(0), np.zeros(2))
    assert (row.tolist(), column.tolist()) == ([], [0, 0])
    with pytest.raises(ValueError, match="shape"):
        equitable_classes(sp.csr_array((1, 2)), np.zeros(2), np.zeros(2))
    with pytest.raises(ValueError, match="no tuples"):
        colours(np.zeros(1), np.zeros(2))
