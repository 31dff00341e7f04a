"""The tuning numbers of minimums, priorities and groups. None can make a bound false."""

# Routing the minimums

# Up to this multiple of them is sought: an anchor with room to spare against more rounds.
ANCHOR_HEADROOM = 1.5
# Once they fit, the multiple need only be within this of the largest.
ANCHOR_GAP = 0.1
# Exact filling takes over if the multiple is below this, or is not found in so many batches.
LEAST_HEADROOM, ANCHOR_BATCHES = 1.01, 20
# Nobody is starved unless the anchor fills some row to this share.
FULL_ROW = 1 - 1e-6

# Full rows determine up to so many variables, if a shift among them changes loads by this share.
MOST_DETERMINED, LEAST_SHIFT = 1000, 1e-8

# Making flows feasible

# A load this far above its limit is a rounding error. The projection aims at the second number.
OVERLOAD, PROJECTED_OVERLOAD = 1e-11, 2e-13
# So is a rate this far below its minimum.
SHORTFALL = 2e-10
# A user with less than this share of its minimum is given the anchor's routes.
LEAST_SERVED = 0.5
# Mixing with the anchor is cheap, and will do if the anchor's share is at most this multiple of the
# overload. Otherwise flow is projected, unless the overload is above the second number.
CHEAP_MIXING, MOST_PROJECTED = 4.0, 0.05
# The projection gives up after so many steps. Each may change its rows so many times.
PROJECTION_STEPS, PROJECTION_PIVOTS = 16, 12
# It ends once two steps in a row have changed the overload by less than this share.
LEAST_PROGRESS = 0.3
# A step leaves a path at least this share of its flow: fewer steps against losing a needed path.
LEAST_KEPT = 1e-3
# A surplus yields this much as readily as flow changes its path: less spares it, in more steps.
SURPLUS_YIELD = 0.02
# Surpluses are projected too if the anchor fills a row to this share. Otherwise they are scaled.
TIGHT_ANCHOR = 0.98
# The projection watches the rows within this multiple of the worst overload of their limit.
WATCHED_ROWS = 10
# The ridge on its equations, which are singular where a cut is full. With more, it creeps there.
RIDGE = 1e-13
# Up to this many equations are solved as a dense matrix.
DENSE_ROWS = 300

# A class's tasks

# A task's tolerance shrinks with the share of the budget that the class spends, down to this.
LEAST_OWN_SHARE = 1e-3
# A user that pays next to nothing counts there at this share of its worth: less asks for needless
# precision, and more for too little.
IDLE_WORTH = 0.01
# A final task whose staircase is worth less than the square of this share of the budget is raised
# to this share.
FAINT_WORTH = 0.01

# Users whose rate is fixed have this weight per unit of rate. That puts them above every
# breakpoint of a marginal utility, and it is a power of 2, so that equal users stay equal.
HELD_WEIGHT = 2.0**-300
