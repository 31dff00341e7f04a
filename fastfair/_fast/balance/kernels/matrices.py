"""A covering's matrices, and their products."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastfair._core.arrays import Floats
from fastfair._jit.decorators import hot_inlined, kernel


class CscMatrix(NamedTuple):
    """Unsigned indices spare Numba its test for negative ones."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    value: Floats


@kernel
def times(matrix: CscMatrix, z: Floats, n_rows: int) -> Floats:
    """The matrix times a vector with many zeros."""
    product = np.zeros(n_rows)
    for j in range(len(z)):
        if z[j] != 0:
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                product[matrix.row[entry]] += z[j] * matrix.value[entry]
    return product


@kernel
def column_dots(matrix: CscMatrix, vector: Floats) -> Floats:
    product = np.empty(len(matrix.start) - 1)
    for j in range(len(product)):
        product[j] = column_dot(matrix, j, vector)
    return product


@kernel
def column_maxima(matrix: CscMatrix, row_scale: Floats) -> Floats:
    most = np.zeros(len(matrix.start) - 1)
    for j in range(len(most)):
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            most[j] = max(most[j], matrix.value[entry] * row_scale[matrix.row[entry]])
    return most


@hot_inlined
def column_dot(matrix: CscMatrix, j: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[j], matrix.start[j + 1]):
        total += matrix.value[entry] * vector[matrix.row[entry]]
    return total
