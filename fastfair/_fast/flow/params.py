"""The tuning numbers of the flow and packing engine.

They were fitted on a mix of networks and matrices. They change the speed, and never a proof. Most
scale with a task's *working gap*, which follows its gap down at once, but up slowly.
"""

# The working gap

# Where it starts, and its largest value: bolder first steps against more oscillation.
FIRST_GAP, LARGEST_WORKING_GAP = 0.1, 0.11
# It rises by at most this factor in a round, so that one bad round does not undo the sharpness.
WORKING_GAP_RISE = 1.6
# After the problem has changed it starts at this multiple of eps.
WARM_WORKING_GAP = 3
# A new level's is this multiple of the squared distance between its neighbours' prices.
LEVEL_WORKING_GAP = 13

# Pricing: who enters the working set. A larger set makes rounds dearer and fewer.

# A user is sure to enter if its gain, or its detour, passes this multiple of the working gap.
GAIN_THRESHOLD, DETOUR_THRESHOLD = 0.75, 0.55
# A user counts as tied within this multiple of the working gap's square root.
TIE_MARGIN = 0.17
# Of the tied users, this many enter for each row and for each other user that entered. Every row
# needs a few that can answer a change in its price.
TIED_PER_ROW, TIED_PER_PICK = 1.5, 0.15
# The share of tied users that enters before anything is known.
FIRST_TIED_SHARE = 0.1
# A gain below this multiple of the working gap is cheaper to price away than to move for.
GENTLE_GAIN = 0.25
# New paths are shortest under prices with this noise, from the detour's and the imbalance's parts
# of the gap. More noise spreads users over links sooner, but offers them worse paths.
NOISE_PER_DETOUR, NOISE_PER_IMBALANCE, MOST_NOISE = 2.1, 0.57, 0.37
# Less noise than this is not worth a second search.
LEAST_NOISE = 0.05
# An unused fixed column enters with its user if it is dearer than the cheapest by at most the first
# number times the working gap's square root, plus the second.
SHORTLIST_SLOPE, LEAST_SHORTLIST = 0.5, 0.02

# Few users on many links. Each spreads over many paths, and most links are worth nothing.

# That is the case beyond this many rows for each user. They then get no noise.
FEW_USERS_ROWS = 10
# The minimum prices are then this many times higher, and rise like a barrier up to this share of
# spare capacity. That keeps new paths off links that are about to fill, and weakens the bounds.
FEW_USERS_MIN_PRICE, BARRIER_SLACK = 5.0, 0.03
# Where searches are dear, a user with this many routes is offered variants that save this multiple
# of the working gap: fewer rounds against more routes.
SPREAD_ROUTES, VARIANT_SAVING = 3, 0.1

# A task's estimate of its own gap. Too low wastes batches, and too high wastes rounds.

# Making flows feasible loses about this multiple of the cost of what overloaded rows shed.
SHED_LOSS = 1.5
# The weight of the worst breakpoint's violation, and the least weight of priced overload.
BREAKPOINT_EXCESS, OVERLOAD_EXCESS = 0.5, 0.5
# Minimums count as leaving at least this share of the price of all capacity.
LEAST_LEFT = 0.005
# The weight of the excess in the imbalance.
EXCESS_IN_IMBALANCE = 0.25

# Reweighting. Sharper prices converge faster, until they oscillate.

# The sharpness is this over the working gap's square root, up to the second number.
SHARPNESS, MOST_SHARPNESS = 1.7, 160.0
# Where flow lags behind the prices the sharpness is divided, but not below this.
LEAST_SHARPNESS = 3
# Flow lags when its regret is this many times the rows' slack. The divisor follows that ratio to
# the second power, by at most the third factor in a round.
LAG_RATIO, SOFTNESS_POWER, SOFTNESS_STEP = 0.6, 0.25, 1.3
# Breakpoints are this much sharper than rows.
BREAKPOINT_SHARPNESS = 1.6
# A row's or breakpoint's steepness times its excess stays below this, so that flow can cover a long
# way in a few steps.
ROW_RANGE, BREAKPOINT_RANGE = 3.8, 3.3
# An update changes a price by at most about e to this power; a breakpoint's within a sweep too.
LARGEST_STEP, LARGEST_BREAKPOINT_STEP = 1.3, 1.2
# Damping is the first number plus the second times slack / regret, up to the third.
LEAST_DAMPING, DAMPING_SLOPE, MOST_DAMPING = 0.02, 0.44, 0.92
# It is multiplied by 1 - detour², but by at least this: steadier prices against slower ones.
LEAST_CAUTION = 0.03
# All minimum prices together are this multiple of the working gap. They let a forgotten row come
# back sooner, and weaken the bounds.
MIN_PRICE = 0.054
# A level's gap and minimum prices assume at least this share of the value of the level before it.
LEAST_VALUE = 1e-3
# An overloaded row or breakpoint grows as if its price were higher by this share of the mean, times
# the third number times the working gap's square root. That revives cheap rows, and adds noise.
ROW_PRICE_OFFSET, BREAKPOINT_PRICE_OFFSET, PRICE_OFFSET_SLOPE = 0.13, 0.04, 10

# The trust region, which shortens the prices' steps after a bad round

# A round is bad if it raises regret plus imbalance by this factor.
BAD_ROUND = 1.1
TRUST_FALL, TRUST_RISE, LEAST_TRUST = 0.5, 1.1, 0.2
# A bad round at the least trust multiplies the boldness by this. The least trust follows it, down
# to the second number, and so do the price offsets and what few users add to the minimum prices.
FADING, TIMID_TRUST = 0.8, 0.25
# At full trust the prices may drift this far between pricings.
TRUST_RADIUS = 0.21

# Rescaling the marginal utility between rounds

# The factor lies between these, unless the rows demand less. Without any flow it is the third.
LEAST_RESCALING, MOST_RESCALING, BLIND_RESCALING = 0.5, 4.0, 2.0
# At least this share of the flow's cost is assumed to follow a rescaling.
LEAST_RESPONSE = 0.1

# Moves

# A route is emptied if this multiple of the step would do so: fewer routes against overshoot.
EMPTYING_STEP = 2.0
# A user with this many columns shifts flow to several in a sweep: fewer rounds against more routes.
MANY_COLUMNS = 8
# Costs and worths that differ by less than this multiple of the working gap are left alone.
DEADBAND = 0.036
# The worths answer moves to first order, until one has changed a price by this share.
BREAKPOINT_LAG = 0.03
# Below this working gap flow has momentum, while its regret is the second number times the rows'
# slack. The nth push in a row repeats n / (n + the third number) of the last pass.
MOMENTUM_GAP, MOMENTUM_LAG, MOMENTUM_RAMP = 0.05, 1.0, 2.0
# Under proportional fairness one step takes at most this share of a rate, which must stay positive.
LARGEST_DESCENT = 0.9

# Passes of reweighting and moves between two pricings

SWEEPS_PER_PASS = 2
# They may do this multiple of a pricing's work, in a number of passes between the other two.
PASS_WORK, LEAST_PASSES, MOST_PASSES = 2.8, 2, 20
# They end once their own gap is below this share of the tolerance, or of the estimated regret of
# the users outside the working set.
PASS_TOLERANCE, PASS_UNSEEN_SHARE = 0.3, 0.7
# That regret, per unit of drift: its first guess, its largest value, and its slowest decay.
FIRST_UNSEEN_RATE, MOST_UNSEEN_RATE, UNSEEN_RATE_DECAY = 0.1, 3.0, 0.36
# Its weight in the damping.
UNSEEN_IN_DAMPING = 0.26

# Counted work, in about nanoseconds for each item. It divides time between pricing and passes.

PRICING_WORK_USER, PRICING_WORK_ENTRY, PRICING_WORK_ROW = 5, 1.5, 10
PRICING_WORK_STEP, PRICING_WORK_SCORE = 20, 25
SWEEP_WORK_ENTRY, SWEEP_WORK_USER = 1.5, 25
PAIR_WORK_ENTRY, PAIR_WORK_SIDE, REWEIGHT_WORK_ROW = 1.2, 4, 8
# Copying a working set, and merging the pairs, in sweeps; and the work of each pair besides.
COPY_SWEEPS, MERGE_SWEEPS, MERGE_WORK_PAIR = 2, 7, 15
# A round, in pricings; and the guesses before the first.
PRICINGS_PER_ROUND = 3
GUESSED_WORK_USER, GUESSED_WORK_ENTRY, GUESSED_WORK_STEP = 3, 10, 100

# Threads

# A task that runs alone is split in two once a round is this much work. Less helps smaller problems
# on two threads, and costs them more on one.
SPLIT_WORK = 4e5
# A level mostly has others beside it, and gains only at the end of a batch.
SPLIT_LEVEL_WORK = 3e7
# Its shards' prices are this much steeper. At 1 the two together overshoot for ever, and at 2
# neither overshoots, but each step is halved. It moves towards 2 as trust is lost.
SHARD_STEEPNESS = 1.4
# They meet up to so often in a sweep, after this work for each row: fewer rounds against waiting.
MOST_MEETINGS, MEETING_WORK_ROW = 4, 60
# In the choice of the pricing's halves, a search counts this share of a step for each vertex.
SEARCH_STEPS = 0.7

# Memory and the processor's caches

# Fixed columns are shuffled in blocks of this many users: faster copies against less randomness.
SHUFFLE_BLOCK = 8
# A working set is split when it outgrows the flows, which count this many entries for each step,
# but never below the second number of entries.
ENTRIES_PER_STEP, SMALL_WORKING_SET = 3, 1 << 22
# Beside its entries, a column takes as long to move as this many more.
ENTRIES_PER_COLUMN = 8
# Given paths are priced by their shared beginnings, if those are at most this share of all hops.
MOST_PREFIX_SHARE = 0.6
# Flows that are kept drop their unused routes, unless they have fewer than this.
FEW_ROUTES = 20_000
# Loops over scattered memory ask for it this many items ahead, and for its index twice as far.
PAIRS_AHEAD, USERS_AHEAD = 4, 8

# Which search finds the shortest paths

# Counted work: of Dijkstra's algorithm for a vertex and an arc, and for a hierarchy's triangle.
VISIT_WORK, ARC_WORK, TRIANGLE_WORK = 70, 4, 3
# A hierarchy needs this many sources to pay, and has at most so many triangles, of 4 bytes each.
LEAST_SOURCES, MOST_TRIANGLES = 4, 20_000_000
# It is used unless Dijkstra's algorithm visits less than this share of the vertices.
LOCAL_SEARCH = 0.08
# That spends about as long on a vertex as this many scans of a label-correcting search.
SCANS_PER_VISIT = 2
# Such a search is tried if it can afford this many scans of every vertex.
LEAST_SCANS = 20

# Curves

# A task's curves may lose eps over this, for fewer corners.
CURVE_PRECISION = 100
# Users that cost more than this multiple of their worth matter to no prefix near a level.
NEAR_WORTH = 1.2
# The final task's breakpoints stay while their tangents miss the target by this share of eps.
BREAKPOINT_MISFIT = 0.09
# Slopes of its target that are this close make one breakpoint.
SAME_SLOPE = 1e-6
# Amending a proof takes a search for each user that came or went, and renewing it takes one for
# each source, which is about this much cheaper. Up to the second number of changes always amend.
SOURCES_PER_SEARCH, ALWAYS_AMENDED = 3, 2

# The other objectives

# A batch lasts this many rounds: less Python against a later stop.
ROUNDS_PER_BATCH = 5
# A task's own gap is only an estimate, so it first aims at this share of the goal.
FIRST_AIM = 0.8
# Going on from eps to accurate rates may multiply the work by this.
REFINEMENT_WORK = 2.0
# A previous answer is kept while its gap is within this multiple of what those rates reach.
KEPT_GAP_FACTOR = 2.0
# Its rates are raised as far as this share of eps needs: less moves less, and fails more often.
NEEDED_GAP = 0.8
