"""The tuning numbers of max-min with choices. They change the speed, and never a proof."""

# Targets count as routed if nobody is short by more than this share of eps.
ROUTED_SHARE = 0.65
# If the proof then fails, that tolerance shrinks by the second number times the square root of
# eps / gap, within the outer two.
LEAST_TIGHTENING, TIGHTENING_SLOPE, MOST_TIGHTENING = 0.7, 0.8, 0.25
# A smaller eps than the first number is reached in steps of the second, so that a stall or a time
# limit leaves the answer of the step before.
FIRST_EPS, EPS_STEP = 0.005, 0.015
# An eps of at least this share of the present one takes no step of its own.
DIRECT_STEP = 0.1
# Once the tolerance is below this share of eps, cuts keep the second share of eps for users that
# pay little: a proof against accurate rates for those. The tolerance is then at most the third
# number times that reserve.
FINEST_TOLERANCE, RESERVE, RESERVE_TOLERANCE = 0.1, 0.3, 0.3
# A cut stops those who could gain this many times less from its reserve than the proof allows. It
# keeps the second share of the reserve, until that is lost in rounding.
RESERVE_MARGIN, KEPT_RESERVE, LEAST_RESERVE = 1.5, 0.25, 1e-13
# The ceiling on the shares rises by this factor, squared after each success up to the second.
CEILING_GROWTH, MOST_CEILING_GROWTH = 2.0, 1e6
# The search gives up at this many cuts for each row, and for the second number of rows more.
# Usually each cut fills another row.
MOST_CUTS_PER_ROW, SPARE_ROWS = 50, 10
# A warm start begins again from the poorest once it has added this share to its cuts, plus the
# second number.
RESTART_SHARE, RESTART_CUTS = 0.1, 3
# Prices are tried as a cut once they explain this share of the shortfall: sooner, but weaker.
EXPLAINED_SHARE = 0.3
# Prices that cannot be rounded make a cut only once their own gap is this share of the tolerance,
# or the second number times their excess: fewer cuts against fewer rounds for each.
SHARP_CUT, ROUGH_CUT = 0.6, 1.0
# Rows with this share of the largest value set the unit of rounding; below the second, noise.
ROUNDING_ROWS, NOISE_ROWS = 0.1, 0.02
# Prices are rounded to these parts of that unit: exact cuts sooner against more searches.
ROUNDING_PARTS = 1, 2, 3, 4
# A cut stops users whose cost is this multiple of what the proof needs.
COST_MARGIN = 1.1
# A cut that upsets routed shares waits until its excess is this share of the tolerance.
URGENT_EXCESS = 0.95
# A cut of satisfied users is also a witness at the shares that leave these parts of eps unused:
# fewer solves after tidying against a larger proof.
LOWERED_SLACKS = 0.45, 0.9
# Rows that fill within this share of the tolerance make one witness: fewer against a larger gap.
MERGED_SHARE = 0.25

# One stage

# The weight of prices on all rows beside the known cuts', when routing starts. More spreads the
# flow sooner, and over more paths than it needs. Removing those takes the cube of the rows, so the
# weight is at most the second number over theirs.
OPEN_PRICE_SHARE, OPEN_ROWS = 0.3, 80
# This share of them is spread evenly. The rest goes by a power of each row's congestion, which
# counts up to the third number: new cuts show sooner, and flow strays more easily onto other rows.
EVEN_SHARE, CROWDING_POWER, MOST_CONGESTION = 0.3, 6, 1.2
# The working gap starts at this multiple of eps.
FIRST_WORKING_GAP = 1.0
# A batch lasts about so many rounds, or the second number times the stage's so far, and does at
# least the third's work: less Python against a later decision.
FIRST_BATCH, BATCH_GROWTH, LEAST_BATCH_WORK = 1.1, 0.1, 5e5
# This share of the earlier stages' rounds counts towards a change to Newton steps, whose cuts are
# exact: fewer stages against dearer ones. Each stage pays for those, so the credit is limited.
REMEMBERED_WORK, MOST_REMEMBERED = 0.8, 2e8
# A cut is judged against this multiple of the expected shortfall, if the present one is larger:
# sharper cuts against more rounds for each.
EXPECTATION_MARGIN = 1.6

# The search for overfull sets of vertices

# A generation of passes does about the work of this many rounds: fewer missed cuts against time.
SEARCH_ROUNDS = 1.0
# A round's work for each user, and for each source and arc, in steps of the search.
USER_WORK, ARC_WORK = 200, 15
# It is skipped if that affords fewer passes than this, or on more vertices than the second number.
LEAST_PASSES, MOST_VERTICES = 4, 2000
# A set counts if it is overfull by this share of the tolerance: easier routing against more cuts.
SET_EXCESS = 0.5
# Passes start from earlier sets that are at least this full.
TIGHT_SET = 0.98
# Targets are routed after at most this many searches.
MOST_SEARCHES = 30
# After a search in vain, the pause until the next grows by a stage and then by this factor, up to
# the second number. A higher ceiling ends it.
PAUSE_GROWTH, MOST_PAUSE = 1.5, 20
# A search has so many generations, each from the second number of sets of the one before.
GENERATIONS, KEPT_SETS = 3, 20
# A pass moves at most so many vertices across the border of a set.
DEPTH = 15
# At most so many of a search's sets are tried as cuts.
MOST_SETS = 60
