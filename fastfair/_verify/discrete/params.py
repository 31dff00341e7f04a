"""How much work a recheck may take. A claim that needs more is refused, and never passed."""

# The search over load vectors handles at most this many loads in all, and keeps at most the second
# number between two jobs: a minute or two, and about a gigabyte, against reach.
MOST_SEARCHED_LOADS, MOST_KEPT_LOADS = 1_000_000_000, 40_000_000
# Each call on a batch of its states counts as at least this many loads, for Python's own time.
LEAST_BATCH_LOADS = 2_000
# Entries in one batch of arithmetic: less Python against cache misses.
BATCH_ENTRIES = 1 << 17
# A state's bound places this many of the jobs to come: fewer states against dearer ones.
LOOK_AHEAD = 16
# Layers of jobs that the counting bound tries. With fewer than the solver's, true claims fail.
COUNTED_LAYERS = 16

# An expected maximum sums at most this many probabilities: a minute or two against reach.
MOST_TERMS = 500_000_000
# It leaves out the tails of probability below exp(−this).
TAIL_DEPTH = 40.0
