"""The tuning numbers of the priced engine. Tolerances are in units of eps."""

# Below this eps, a full solve is quicker.
LEAST_EPS = 2e-3

# The gap at which rates are accepted, and the smaller one that is sought once they are not.
# Closer together, fewer events need rounds but each needs more.
ACCEPTED_GAP = 2.5
SOUGHT_GAP = 1.5
# The same for the levels under "fair", and for its final task, which share the 3 eps between them.
ACCEPTED_LEVEL_GAP = 2.2
SOUGHT_LEVEL_GAP = 1.4
ACCEPTED_FINAL_GAP = 2.0
SOUGHT_FINAL_GAP = 1.5
# A user that would gain less stays put. Larger moves fewer rates, and leaves a wider gap.
INDIFFERENCE = 0.3
# A user on one path sits out a batch unless its cost is within this factor of moving it. Smaller
# saves work, and lets prices overshoot.
NEAR_TIE = 1.1
# A link this close to full keeps its price. Larger moves fewer rates, and overloads more.
FULL_ENOUGH = 0.1
# The same under "proportional", which runs a round at every event. Rates come to rest only if this
# is above the users' indifference.
AT_REST = 0.5
# A target lies this far inside its bound, so that it can be met. Larger gives away more.
MARGIN = 0.7

# How steeply a price answers an overload. Larger fits sooner, and finds the best rates later.
SHARPNESS = 3.0
STEP_SHARPNESS = 2.0
# The share of that answer which a round keeps. Larger is quicker, until prices oscillate.
DAMPING = 0.45
# An overload counts up to this share of the capacity. Larger lets cold prices explode.
LARGEST_OVERLOAD = 0.25
# Against oscillation, the damping is halved after this many rounds of an event, and the
# accepted gap will do. Smaller settles for it sooner.
PATIENCE = 150
# The damping never falls below this part of itself. Smaller is safer, and slower.
MOST_CAUTION = 0.5
# Under "concurrent", demands below the common height must be met exactly for this many rounds of an
# event. After that, the gap may take from them too. Larger stalls where they alone fill a link.
EXACT_DEMAND_ROUNDS = 30
# A step that stays on one side of its allowance moves its price faster, by this factor in each
# round and up to a limit. Larger gets out of a stall sooner, and overshoots more.
STEP_ACCELERATION = 1.15
FASTEST_STEP = 12.0
# An unpriced link answers as if it had this share of a usual price. Larger stiffens long paths.
LEAST_PRICE = 0.2

# Rounds between looks at the gap. Smaller stops sooner, and looks more often.
ROUNDS_PER_BATCH = 10
# Rounds of one task after which an event is left to a full solve.
MOST_ROUNDS = 600
# Batches between searches for new paths, while those known leave a gap.
BATCHES_PER_SEARCH = 3
# Under "proportional", so many batches of so many rounds go on while a link is off by over eps.
SETTLING_BATCHES = 2
SETTLING_ROUNDS = 6
# A target grows by at most this factor in a batch. Larger overloads more while prices are poor.
FASTEST_GROWTH = 1.5

# A search from many sources gives way to Dijkstra's algorithm after this many scans for each source
# and vertex. Larger wastes more where labels are slow to settle.
MOST_SCANS = 2
# Length counts this share of a usual price in a search. Larger prefers short paths to cheap ones.
LENGTH_PRICE = 1e-4
# Users short of their demand take this many times their part of an overload, to spare the others.
OVERLOAD_SHARE = 3.0
# Passes that share idle capacity evenly, before the rest goes to whoever comes first.
EVEN_FILLS = 2
# A share of a rate or a capacity that is only rounding.
ROUNDING = 1e-9

# A level is added where the bound exceeds the tangents of its neighbours by more than this.
# Smaller gives a tighter bound, from more levels.
LEVEL_MISFIT = 5.0
# One is dropped if this share of that would remain. Larger drops levels that soon come back.
SPARE_LEVEL = 0.4
# A level stays for this many events, since it may look spare only thanks to its own bound.
LEVEL_TENURE = 8
# Neighbouring heights differ by at least this factor, since a bound may be loose for other reasons.
CLOSEST_LEVELS = 1.05
# An event that needs more levels is left to a full solve.
MOST_LEVELS = 48
# New flow is taken to displace this share of itself from a level. Smaller looks at the gap less
# often, and lets it grow unseen.
USUAL_DAMAGE = 0.5
# Costs are grouped this finely for a bound, up to this many groups.
GROUPS_PER_UNIT_COST = 128
COST_GROUPS = 320
# The staircase of the final task misses its target by at most this, with at most so many steps.
STEP_MISFIT = 0.4
MOST_STEPS = 64

# Tables hold this many times what is in use. Larger is repacked less often, and copied slower.
ROOM = 1.3
# The same for paths under free routing, which move to the table's end when a user learns one.
PATH_ROOM = 2.5
FEWEST_USERS = 32
