"""The tuning numbers of the engine for covering and assignment.

They were fitted on random sparse problems of both kinds. All but `ROUNDING` change the speed, and
never a proof.
"""

# This share of a sum is not trusted, for its rounding.
ROUNDING = 1e-12
# Each of three shortcuts may take this share of the gap: a least price in a proof, with which idle
# machines prove more; dropping tiny parts of jobs or rows; and counting a machine near its base as
# idle.
SPARED_SHARE = 0.05
# An answer that is reworked afterwards, to break ties or to stay put, is first proven to this share
# of eps: more room for that against a longer proof.
FIRST_PASS_SHARE = 0.5

# Epochs

# An epoch's fewest and most rounds: fresh restarts against the cost of repairing each mean.
FIRST_EPOCH, LONGEST_EPOCH = 8, 2000
# It lasts at least this share of the rounds that the present gap has cost, for a steadier mean.
EPOCH_GROWTH = 0.3
# Rounds are taken to grow like 1 / gap to this power, which sizes an epoch for its tolerance.
GAP_EXPONENT = 0.75
# But one epoch multiplies the rounds so far by at most this: fewer repairs against overshooting.
MOST_EPOCH_LEAP = 2.5
# This share of an epoch stays out of its mean: less of the start's error against more noise.
WARM_UP_SHARE = 0.5

# Sharpness, which is how strongly prices answer loads

# A task's first: quick prices against oscillation.
FIRST_SHARPNESS = 2.0
# Its usual range, and the most by which one epoch may change it: quick tuning against steady.
LEAST_SHARPNESS, MOST_SHARPNESS, SHARPNESS_STEP = 0.3, 100.0, 3.0
# An epoch is fruitless if it leaves this share of the gap: early remedies against needless ones.
FRUITLESS_SHARE = 0.99
# After a fruitless epoch of this many rounds, the sharpness may rise as far as the second number.
STUCK_EPOCH, STUCK_SHARPNESS = 40, 1e7
# After so many longest epochs that were fruitless, tuning starts afresh from the second number.
FRUITLESS_EPOCHS, FRESH_SHARPNESS = 3, 10.0
# The breakpoints of a marginal cost have this share of the rows' sharpness.
BREAKPOINT_SHARPNESS = 0.5

# Prices

# A price moves as if it were higher by an offset: a quick return from 0 against noise in small
# prices. It is this share of the machines' mean price,
MACHINE_OFFSET = 0.1
# this multiple of a row's safe price,
ROW_OFFSET = 5.0
# and this share of the marginal cost above a breakpoint.
BREAKPOINT_OFFSET = 0.3
# A penalty keeps this share in each round. With less, prices that crash never settle.
PENALTY_MEMORY = 0.9
# A round multiplies one price, and all together, by at most these: speed against overshooting.
MOST_GROWTH, MOST_JOINT_GROWTH = 4.0, 1.1
# A round lowers the makespan's height, or the rows' need, by at most this share, likewise.
MOST_FALL = 0.5
# Newton steps for the makespan's height, and for the rows' need: precision against time.
MAKESPAN_STEPS, NEED_STEPS = 20, 3
# A row that free load nearly meets has a higher penalty, but only as if this share were left.
# Once prices lag even at the most sharpness, the second number holds.
LEAST_NEED, SLOW_LEAST_NEED = 0.1, 1e-9
# A whole job changes its own cost by at least this share, or its parts would drown in rounding.
LEAST_JOB_PENALTY = 1e-7

# Sweeps

# A choice stays active if it loses by less than this many gaps, plus the second number: short
# sweeps against missed moves.
ACTIVE_MARGIN, LEAST_ACTIVE_MARGIN = 3.0, 0.02
# Every so many sweeps of a covering visit all variables, likewise.
FULL_SWEEP_EVERY = 4
# Between two full sweeps of an assignment lie at most this many of the active jobs, which
# together cost no more than the second number of full ones.
MOST_ACTIVE_SWEEPS, ACTIVE_SWEEP_BUDGET = 7, 2
# A sweep takes this many blocks in random order: less resonance against streaming from memory.
BLOCKS = 64
# How many jobs, and variables, ahead memory is fetched: hidden latency against a crowded cache.
JOB_LOOKAHEAD, VARIABLE_LOOKAHEAD = 6, 3
# Within so many neighbours, columns are sorted by length: predictable loops against locality.
SORTING_WINDOW = 4096
# The bits in a digit of the radix sort: fewer passes against a larger table.
DIGIT_BITS = 8

# Repairs and reports

# A row with less than this share of its need is filled by one variable, and the others scale
# theirs: a local repair against one that keeps proportions.
SHORT_SHARE = 0.9
# A level is also judged at a height that is higher by this share of its tolerance: less heed to
# noise on heavy machines against the room that it takes in the gap.
FORGIVEN_SHARE = 0.3
# A reported curve may lose eps over this, for fewer corners.
REPORT_PRECISION = 200

# Min-max

# A tier is solved to this share of eps.
TIER_TOLERANCE = 0.95
# It takes machines in order of price while it could shed at most this multiple of eps: fewer tiers
# against closing a machine that could still be relieved. For a large eps the limit is the second
# number times its root, which keeps the gap within eps.
TIER_SHED, MOST_SHED = 3.0, 0.5
# A trial level lies this share of the way from the proven level to the attained one, on a
# logarithmic scale: a higher bound against a lower load. The two shares take turns after each
# epoch of `STUCK_TRIAL` rounds that gains nothing.
TRIAL_SHARES, STUCK_TRIAL = (0.25, 0.7), 200
# Prices vanish at a trial level that fits. Their offset then rests on this share of those that
# prove the bound: a quick return against noise.
PROVING_PRICE_SHARE = 0.01
# While no level is proven, this share of the attained one stands in for it.
BLIND_TRIAL = 1e-3
# A covering has a first pass, for ties. The second keeps its answer unless a level falls by this
# share of eps: ties kept against a longer proof.
WORTHWHILE_SHARE = 0.6
# The first pass ends at a tier that takes this many rounds, and this multiple of the first.
TIE_ROUNDS, TIE_PATIENCE = 3000, 3

# Staying put

# The rounds aim at this share of eps: less movement against more rounds.
STAYING_AIM = 0.75
# This share of eps is left for what tidying the answer may add.
STAYING_ROUNDING = 1e-3
# Their sharpness, their offset beside a fee of 1, and the margin within which a choice is active.
STAYING_SHARPNESS, STAYING_OFFSET, STAYING_MARGIN = 30.0, 1.0, 0.3
# They end after so many epochs, or at one that keeps the second number's share of the movement.
STAYING_EPOCHS, STAYING_GAIN = 16, 0.9
# Min-max proves its tiers at most so many times more, after cycles were cancelled.
MOST_REPROOFS = 8

# Counted work, in the driver's units. Wrong numbers only make batches uneven.

# A round costs this for each entry of an assignment, and of a covering,
JOB_ENTRY_WORK, COVER_ENTRY_WORK = 2.0, 4.0
# this for each row and column, and the second number once.
LINE_WORK, ROUND_WORK = 10.0, 2000
# It is this many times cheaper where each variable has a machine of its own.
OWN_MACHINES_SAVING = 3
# Python adds this to an epoch.
EPOCH_WORK = 2e5
# An epoch cannot be split, so the driver is told that it is this many rounds.
ROUNDS_PER_EPOCH = 5
