"""Two calls of a kernel at once, where another thread has nothing to do.

The caller *offers* the second call and makes the first. If no thread in `assist` has taken the
offer by then, it makes the second too. So nobody waits for a busy thread, and the results do not
depend on the threads. A solve's threads share its stop flag, so offers are made behind that.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np
from numba import types
from numba.extending import intrinsic

from fastfair._core.arrays import Flag
from fastfair._jit.decorators import inlined, kernel
from fastfair._jit.internals import offers
from fastfair._jit.intrinsics import is_set

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Where a shared flag says that a kernel has forked since this was cleared.
HAS_FORKED = offers.HAS_FORKED


def shared_flag() -> Flag:
    """A stop flag with room for an offer. Under any other, the caller makes both calls."""
    return np.zeros(offers.FLAG_SIZE // 8, np.int64).view(np.uint8)


@inlined
def offering(flag: Flag, is_worthwhile: bool) -> Flag:
    """The flag, or else one without room for an offer."""
    return flag if is_worthwhile else flag[:1]


def forked(
    function: Callable[Concatenate[int, Arguments], Result],
) -> Callable[Concatenate[Flag, Arguments], tuple[Result, Result]]:
    """For kernels to call with the flag in place of the first argument, which becomes 0 and 1.

    The two calls must not write what the other reads. They can fail only for lack of memory.
    """

    @intrinsic  # type: ignore[untyped-decorator]
    def both(typing_context: Any, flag: Any, *arguments: Any) -> Any:
        callee = typing_context.resolve_value_type(function)
        inner = typing_context.resolve_function_type(callee, (types.int64, *arguments), {})
        results = types.UniTuple(inner.return_type, 2)
        signature = results(flag, types.StarArgTuple.from_types(arguments))
        return signature, partial(offers.call_twice, (callee, inner))

    return cast(Any, both)  # type: ignore[no-any-return]


@intrinsic  # type: ignore[untyped-decorator]
def _take_offer(typing_context: Any, flag: Any) -> Any:
    return types.boolean(flag), offers.take_offer


@kernel
def assist(flag: Flag, finished: Flag, patience: int) -> None:
    """Take offers under a `shared_flag`, until ``finished`` or so many looks have found none."""
    looks = 0
    while looks < patience and not is_set(finished):
        looks = 0 if _take_offer(flag) else looks + 1
