"""The tuning numbers of minimums, priorities and groups. None can make a bound false."""

# Routing the minimums

# Up to this multiple of them is sought: an anchor with room to spare against more rounds.
ANCHOR_HEADROOM = 1.5
# Once they fit, the multiple need only be within this of the largest.
ANCHOR_GAP = 0.1
# Minimums are refuted only if their cut is short by more than this share, which is rounding.
SHORTAGE = 1e-11
# The search for their routes gives up after this many batches without a smaller gap.
ANCHOR_PATIENCE = 200
# The error lists the rows with at least this share of the largest value, and names so many.
CUT_ROWS, NAMED_ROWS = 0.02, 6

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

# Starved users

# A row with less than this share left is full but for rounding.
ROUNDING = 1e-9
# What higher classes leave on a cut is crumbs up to this multiple of eps, as a share of the cut.
# More spares rounds on tiny rates, and hands out less.
CRUMBS = 2.0
# The search for such cuts offers each row this multiple of the crumbs, and ends at the second
# number's multiple as its gap, or after so many batches.
PROBE_LOAD, PROBE_GAP, PROBE_BATCHES = 2.0, 0.05, 40
# The search for one more cut aims at this multiple of the crumbs as its gap. While it may yet serve
# the users, it takes only a cut with less than the second multiple left.
CUT_GAP, SMALL_CUT = 0.03, 0.25
# They count as served with this share of what the prices allow: more rounds against a later stall.
SERVED_SHARE = 0.25
# While they do not, the most overloaded row's price grows by this factor in a batch: a hidden cut
# shows sooner, and flow is shaken more.
HIDDEN_GROWTH = 2.0
# A user is starved if its unit cost there is at least this share of its worth.
STARVING_COST = 0.45

# Users whose rate is fixed have this weight per unit of rate. That puts them above every
# breakpoint of a marginal utility, and it is a power of 2, so that equal users stay equal.
HELD_WEIGHT = 2.0**-300

# Max-min with choices

# Targets are lowered by this share of the tolerance before they are routed. The rest may be lost in
# restoring the minimums: more room for the rounds against less for that.
EASED_SHARE = 0.6
# A cut with more than so many distinct prices must explain this share of the shortfall: fewer cuts
# against more rounds for each.
SIMPLE_PRICES, SHARP_CUT = 5, 0.75
# Cuts keep a reserve once the tolerance is below this share of eps: a proof against accurate rates.
FINEST_TOLERANCE = 1e-5
# After a failure, minimums are restored again once the shortfall has fallen to this share: fewer
# projections against more rounds.
RESTORING_STEP = 0.5
