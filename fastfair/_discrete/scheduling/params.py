"""The tuning numbers of scheduling. They change speed, reach and quality, and never a proof."""

# More machines are refused, since a proof holds several numbers for each.
MOST_MACHINES = 10_000_000

# Graham's rule

# Jobs in one call of a kernel: fewer calls against a later answer to Ctrl-C.
JOBS_PER_CALL = 1 << 20
# The tournament tree takes this many jobs for each machine, and at least the second number, before
# the sorted queue is tried: wasted tries against a late switch.
TREE_LAYERS, LEAST_BY_TREE = 4, 64
# A job costs the tree about as much as this many steps of sorting or merging, and a place in a
# bucket the second number. The queue gives up when it falls behind by that count.
STEPS_PER_JOB, STEPS_PER_BUCKET = 24, 4
# A fuller bucket is divided again: another pass against a long insertion sort.
FULL_BUCKET = 8

# Bounds

# Ratios this close to 1 are 1.
ROUNDING = 1e-12
# Less than this share of a load may be rounding. No smaller unit of the sizes is sought, no smaller
# exchange is made, since it could cycle, and a machine is full only this far above the mean.
NEGLIGIBLE = 1e-9
# With more jobs a machine than this, counting them costs time and adds next to nothing.
COUNTED_LAYERS = 16

# Restricted assignment

# Loads this close to their target, relatively, have reached it: fewer pushes against tightness.
AT_TARGET = 1e-11
# The most steps of pushing before labels are renewed: fewer searches against stale labels.
MOST_PUSH_STEPS = 5_000_000
# Sweeps of moves and swaps visit about this many pairs, within these counts. Late ones gain little.
PAIR_VISITS, LEAST_SWEEPS, MOST_SWEEPS = 60_000_000, 12, 30

# Unrelated machines

# Rounding may add this share of eps to α before jobs are exchanged: fewer moves against balance.
ROUNDING_SHARE = 0.5
# In a sweep a machine makes at most so many changes, and all together try about the second number
# of swaps for each: better loads against time.
CHANGES_PER_DONOR, SWAP_TRIES = 8, 1_000_000
# Sweeps visit about this many entries, but there are at least the second number of them.
ENTRY_VISITS, LEAST_RELIEFS = 10_000_000, 4

# The search over load vectors

# By default it tries this many states, or fewer if they would hold more loads than the second.
MOST_STATES, MOST_STATE_LOADS = 20_000_000, 400_000_000
# It remembers 2 to this power of them, at 16 bytes each: memory against repeated work.
REMEMBERED_BITS = 22
# Swaps before it consider this many job-machine pairs: a better start against time.
MOST_SWAP_PAIRS = 2_000_000
# A larger dense mask of eligible machines is refused: memory against reach.
MOST_MASK_ENTRIES = 100_000_000
# Steps in one call of its kernel: fewer calls against a later answer to Ctrl-C.
STEPS_PER_CALL = 5_000_000
# A state's bound places this many of the jobs to come: fewer states against dearer ones.
LOOK_AHEAD = 16
