"""The tuning numbers of facility location. They change speed and α, and never a proof's truth.

Work is counted in visits of a client-site pair.
"""

# Less than this share may be noise. A bound this close to a known value is final, no target is
# smaller beside the largest distance, and the rounding keeps sites this far beyond its radius.
NEGLIGIBLE = 1e-9

# The lower bound

# Thresholds that are spread evenly at first: a better target for the search against a later start.
FIRST_THRESHOLDS = 10
# The search has a phase for each of these, after which the bound gains at most so many thresholds.
THRESHOLDS_PER_PHASE = (12, 40)
# A gain in α below this, or below this share of α − 1, is not worth another threshold.
TOLERANCE, GAP_SHARE = 0.003, 0.1
# The most work on one threshold, and on a phase's thresholds on average: time against tightness.
WORK_PER_THRESHOLD, MEAN_WORK_PER_THRESHOLD = 1e8, 2e7
# Subgradient steps between checks of progress, and the most checks: less Python against idle steps.
STEPS_PER_EPOCH, MOST_EPOCHS = 15, 40
# Polyak's step size starts here, is divided by this when an epoch gains too little, and ends here.
# Gentler shrinking gives tighter bounds, later.
FIRST_STEP_SIZE, STEP_SHRINKING, LEAST_STEP_SIZE = 0.5, 3, 0.005
# The share of the last direction in the next: less zigzag against slower turns.
MOMENTUM = 0.7
# The weight of the latest step in the mean of the copies bought: fresher against smoother.
SHARE_AVERAGING = 0.03
# A bound gives up this share of its terms for each client and site, to cover their rounding.
DUAL_ROUNDING = 2.0**-51

# The tabu search

# Suffixes that the penalty has a hinge for: closer to the true ratio against dearer moves.
HINGES = 12
# Walks in a phase, steps without a gain that end one, and its most work: time against quality.
WALKS, PATIENCE, WORK_PER_WALK = 8, 25, 3e7
# A walk with capacities gets this many times the work, since each move reassigns the clients.
CAPACITY_WORK = 5
# What a pair's penalty costs there, in visits.
PENALTY_WORK = 8
# A site that opened stays open for fewer steps than the first number. One that closed stays so for
# the second, plus fewer than the third. Longer tenures escape more, and block more good moves.
OPEN_TENURE, LEAST_CLOSED_TENURE, CLOSED_TENURE = 2, 2, 6
# How fast weight moves to the suffixes that lag, and the least that one keeps: focus or calm.
LEARNING_RATE, LEAST_WEIGHT = 4.0, 0.01
# Knots lie up to this share below the best assignment's: variety against a faithful penalty.
KNOT_JITTER = 0.2
# A shake takes up to this much off each open site's share, and blurs which client is furthest by a
# random number to this power. Larger numbers restart further away.
SHAKE, SHAKE_BLUR = 0.9, 0.25
# With capacities, this many of the most promising moves are tried in full: time against quality.
MOVES_TRIED = 6
# Clients assigned in one call of a kernel: fewer calls against a later answer to Ctrl-C.
CLIENTS_PER_CALL = 256
