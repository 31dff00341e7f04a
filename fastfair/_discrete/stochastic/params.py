"""The tuning numbers of expected costs."""

# Larger loads are refused: the first takes too many terms, and the second is no longer whole.
MOST_VARIANCE, MOST_TRIALS = 1e11, 1e15
# Terms in one call of a kernel: fewer calls against a later answer to Ctrl-C.
TERMS_PER_CALL = 4_000_000
# Sums stop where the tail's probability is below exp(−depth): fewer terms against accuracy.
# A caller's cost may be steep, so it gets all that floats hold.
DEPTH_FOR_MAXIMUM, DEPTH_FOR_ANY_COST = 45.0, 690.0
# Terms this far below the mode's are 0, which keeps slow subnormal numbers out.
UNDERFLOW = 1e-300
# A last term this unlikely was cut short. It may be at most this share of the sum, or this small.
CUT_SHORT, LAST_TERM_SHARE, LAST_TERM_SIZE = 1e-200, 1e-12, 1e-100
