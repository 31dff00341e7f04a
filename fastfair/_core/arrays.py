"""Array types, by the dtypes that the kernels are compiled for."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Bools = NDArray[np.bool_]
# One byte that turns nonzero when kernels should return early. They poll it with `is_set`.
Flag = NDArray[np.uint8]

# In a kernel `int` keeps an integer's type, and each type or literal would compile a callee anew.
wide = cast(Callable[[Any], int], np.int64)
