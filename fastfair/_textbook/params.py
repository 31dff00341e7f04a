"""The textbook method's tuning numbers. Its step and its precision follow from eps alone."""

# The programs aim at this share of eps, which leaves room for rounding.
MARGIN = 0.999
# A packing is scaled to this share of what fits, so that rounding overfills no row.
FILL = 1 - 1e-12
# No row's weight falls below e to this power of the heaviest: exact weights against underflow.
LEAST_EXPONENT = -200.0
# A batch of iterations is about this many nanoseconds: prompt stops against fewer records.
BATCH_WORK = 2.5e7
# The nanoseconds that an iteration spends on an entry of a column, an arc of a search, and a user
# or row. They only size the batches.
ENTRY_WORK, ARC_WORK, USER_WORK = 2, 30, 60
