"""Running sums that do not drift. Equal terms all round the same way, which shows in long sums."""

from fastfair._jit.decorators import inlined


@inlined
def plus(total: float, lost: float, value: float) -> tuple[float, float]:
    """The next total, and what rounding has ``lost`` of it so far, by Knuth's two-sum."""
    rounded = total + value
    added = rounded - total
    lost += (total - (rounded - added)) + (value - added)
    total = rounded + lost
    return total, lost - (total - rounded)
